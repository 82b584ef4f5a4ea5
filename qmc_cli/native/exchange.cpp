// Annealing by swaps within a column (Morris and Mitchell; Jin, Chen and Sudjianto).
//
// The energy is a sum over pairs of points. While one column is visited, what the others give to
// each pair stays fixed. So that is tabulated once a visit; a swap is then scored in O(n) without a
// division, and made in O(1).
#include <numeric>

#include "designs.hpp"

namespace qmc {
namespace {

// n^2 times a squared L2 discrepancy. A pair's entry is the product of its kernels.
struct Products {
    Kernel k;
    double n;
    static constexpr float EMPTY = 1, ABSENT = 0;

    double half_diagonal(double x) const {
        const double z = x - 0.5;
        return k.constant / 2 + k.of_z * z + k.of_size * std::abs(z) + k.of_square * z * z;
    }
    // What a point gives alone is two more products: of K(x, x), and of the mean of K(x, y) over y.
    struct Own {
        double diagonal = 1, mean = 1;
    };
    Own own(double x) const {
        const double z = x - 0.5;
        const double others = k.constant / 2 + k.of_size / 4 + k.of_square / 12;
        return {2 * half_diagonal(x), half_diagonal(x) + others - k.linear * (0.25 + z * z) +
                                          k.quadratic * (1. / 12 + z * z)};
    }
    template <bool Joins>
    void update(float* entries, const float* x, const float* halves, size_t i, size_t size) const {
        const float linear = float(k.linear), quadratic = float(k.quadratic);
        const float own_x = x[i], own_half = halves[i];
        for (size_t p = 0; p < size; ++p) {
            const float t = std::abs(x[p] - own_x);
            const float factor = (halves[p] + own_half) + t * (quadratic * t - linear);
            // The floor keeps clear of subnormal numbers, which are slow.
            entries[p] = Joins ? larger(entries[p] * factor, 1e-25f) : entries[p] / factor;
        }
    }
    // What the pair with a point at y gains as a point rises from low to high, and one falls back.
    auto gain(float low, float high, double rise_of_half) const {
        // Measured from `low`, since a rounding of the middle would add up over all the points.
        const float middle = (low + high) / 2, steep = float(4 * k.linear);
        const float flat = float(2 * rise_of_half - steep * (double(high) - low) / 2);
        const float slope = float(4 * k.quadratic * (high - low));
        return [=](float rising, float falling, float y) {
            const float passed = smaller(larger(y, low), high) - low;
            return (rising - falling) * (flat + steep * passed + slope * (middle - y));
        };
    }
};

// The sum over pairs of max(0, aim - the squared distance)^2. A pair's entry is that shortfall.
struct Shortfalls {
    float EMPTY;
    static constexpr float ABSENT = -1e30f;
    static constexpr double n = 0;
    using Own = Products::Own;

    double half_diagonal(double) const { return 0; }
    Own own(double) const { return {}; }
    template <bool Joins>
    void update(float* entries, const float* x, const float*, size_t i, size_t size) const {
        const float own_x = x[i];
        for (size_t p = 0; p < size; ++p) {
            const float square = (x[p] - own_x) * (x[p] - own_x);
            entries[p] += Joins ? -square : square;
        }
    }
    auto gain(float low, float high, double) const {
        return [=](float rising, float falling, float y) {
            const float to_low = (low - y) * (low - y), to_high = (high - y) * (high - y);
            auto cost = [](float shortfall) { return larger(shortfall, 0) * shortfall; };
            return (cost(rising - to_high) - cost(rising - to_low)) +
                   (cost(falling - to_low) - cost(falling - to_high));
        };
    }
};

template <class Energy>
class Exchange {
    using Own = typename Energy::Own;
    // The column's values in order. Spare ones are held by the absent point, number `free`.
    struct Slot {
        double value, half;
        Own own;
        u32 holder, below, above;  // its equals are from `below` up to `above`
    };
    const Energy energy;
    const Block x;
    const Table spare;
    const size_t free, vectors;
    std::vector<Lanes> table, column, halves;
    std::vector<Own> alone;
    std::vector<std::vector<Slot>> columns;
    std::vector<u32> places, turns;

    static float* flat(std::vector<Lanes>& all) { return reinterpret_cast<float*>(all.data()); }
    float* entries(size_t i) { return flat(table) + i * vectors * WIDTH; }

    void load(size_t j) {
        for (size_t i = 0; i < x.cols; ++i) {
            flat(column)[i] = float(x[j][i]);
            flat(halves)[i] = float(energy.half_diagonal(x[j][i]));
        }
    }

    // Take the loaded column into the table, or out of it.
    template <bool Joins>
    void update(size_t j) {
        for (size_t i = 0; i < free; ++i) {
            energy.template update<Joins>(entries(i), flat(column), flat(halves), i, x.cols);
            entries(i)[i] = energy.ABSENT;
            const Own own = energy.own(x[j][i]);
            alone[i].diagonal *= Joins ? own.diagonal : 1 / own.diagonal;
            alone[i].mean *= Joins ? own.mean : 1 / own.mean;
        }
    }

    std::vector<Slot>& slots_of(size_t j) {
        std::vector<Slot>& slots = columns[j];
        if (!slots.empty()) return slots;
        for (size_t i = 0; i < free + spare.cols; ++i) {
            const double value = i < free ? x[j][i] : spare[j][i - free];
            if (std::isnan(value)) continue;
            slots.push_back({value, energy.half_diagonal(float(value)), energy.own(float(value)),
                             u32(std::min(i, free)), 0, 0});
        }
        std::stable_sort(slots.begin(), slots.end(),
                         [](const Slot& a, const Slot& b) { return a.value < b.value; });
        for (u32 begin = 0, end = 0; begin < slots.size(); begin = end) {
            while (end < slots.size() && slots[end].value == slots[begin].value) ++end;
            for (u32 s = begin; s < end; ++s) slots[s].below = begin, slots[s].above = end;
        }
        return slots;
    }

    double change_by(const Slot& low, const Slot& high) {
        const u32 a = low.holder, b = high.holder;
        const auto gain = energy.gain(float(low.value), float(high.value), high.half - low.half);
        const Lanes *rising = &table[a * vectors], *falling = &table[b * vectors];
        Lanes sums;
        for (size_t v = 0; v < vectors; ++v)
            EACH_LANE(lane) sums[lane] += gain(rising[v][lane], falling[v][lane], column[v][lane]);
        float pairs = sums.sum();
        if (a < free && b < free) {  // their own pair does not change
            pairs -= gain(energy.ABSENT, entries(b)[a], float(low.value)) +
                     gain(entries(a)[b], energy.ABSENT, float(high.value));
        }
        return pairs +
               (alone[a].diagonal - alone[b].diagonal) * (high.own.diagonal - low.own.diagonal) -
               2 * energy.n * (alone[a].mean - alone[b].mean) * (high.own.mean - low.own.mean);
    }

    void anneal(size_t j, const Visits& visits, u64& state, Exchanged& result, const Stop& stop) {
        std::vector<Slot>& slots = slots_of(j);
        turns.clear();
        for (u32 s = 0; s < slots.size(); ++s) {
            places[slots[s].holder] = s;
            if (slots[s].holder < free) turns.push_back(slots[s].holder);
        }
        const u64 reach = u64(visits.reach[j]);
        // In the order of the column, so that the partners' entries are in the cache.
        for (size_t tried = 0, turn = 0; tried < visits.proposals; ++tried) {
            if (++turn == free) turn = 0;
            if (!turn && stop) break;
            const u64 bits = mix(state += GOLDEN);
            const u32 here = places[turns[turn]];
            const u32 gap = u32(((bits >> 24 & 0xFFFF) * (bits >> 40 & 0xFFFF) * reach) >> 32);
            const u32 up = slots[here].above + gap, down = slots[here].below - 1 - gap;
            const u32 there = (bits >> 63 ? up < slots.size() : down >= slots.size()) ? up : down;
            if (there >= slots.size()) continue;
            Slot &low = slots[std::min(here, there)], &high = slots[std::max(here, there)];
            const double change = change_by(low, high);
            if (change >= -visits.heat * rough_log2(uniform_from(bits))) continue;
            std::swap(low.holder, high.holder);
            for (const u32 s : {here, there}) {
                places[slots[s].holder] = s;
                if (slots[s].holder < free) flat(column)[slots[s].holder] = float(slots[s].value);
            }
            result.change += change, ++result.accepted;
        }
        for (const Slot& slot : slots)
            if (slot.holder < free) x[j][slot.holder] = slot.value;
    }

  public:
    Exchange(Energy energy, Block x, size_t free, Table spare)
        : energy(energy),
          x(x),
          spare(spare),
          free(free),
          vectors((x.cols + WIDTH - 1) / WIDTH),
          table((free + 1) * vectors),
          column(vectors),
          halves(vectors),
          alone(free + 1),
          columns(x.rows),
          places(free + 1) {
        std::fill(entries(0), entries(free + 1), energy.ABSENT);
        for (size_t i = 0; i < free; ++i) std::fill_n(entries(i), x.cols, energy.EMPTY);
        alone[free] = {0, 0};
    }

    Exchanged run(const Visits& visits, const Stop& stop) {
        for (size_t j = 0; j < x.rows && !stop; ++j)
            if (j != visits.first) load(j), update<true>(j);
        for (size_t i = 0; i < free; ++i) entries(i)[i] = energy.ABSENT;
        Exchanged result;
        u64 state = mix(visits.seed);
        for (size_t visit = 0; visit < visits.count && !stop; ++visit) {
            const size_t j = (visits.first + visit) % x.rows;
            load(j);
            if (visit) update<false>(j);
            anneal(j, visits, state, result, stop);
            if (visit + 1 < visits.count) load(j), update<true>(j);
        }
        return result;
    }
};

template <class Energy>
Exchanged exchange(Energy energy, Block x, size_t free, Table spare, const Visits& visits,
                   const Stop& stop) {
    Exchange<Energy> work(energy, x, free, spare);
    Exchanged result;
    vectorized([&] { result = work.run(visits, stop); });
    return result;
}

}  // namespace

Exchanged exchange_for_kernel(Block x, size_t free, Table spare, const Kernel& kernel,
                              const Visits& visits, const Stop& stop) {
    return exchange(Products{kernel, double(x.cols)}, x, free, spare, visits, stop);
}

Exchanged exchange_for_distance(Block x, size_t free, Table spare, double aim, const Visits& visits,
                                const Stop& stop) {
    return exchange(Shortfalls{float(aim)}, x, free, spare, visits, stop);
}

}  // namespace qmc
