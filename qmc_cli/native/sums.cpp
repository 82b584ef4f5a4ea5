// Sums over pairs of points, and the greedy rounding that thins a sample.
#include <numeric>

#include "discrepancy.hpp"

namespace qmc {
namespace {

constexpr size_t LANES = 32, SCALED_EVERY = 16;

// A double-double: about 32 digits as an unevaluated sum (Dekker).
struct Pair {
    double high = 0, low = 0;
};

inline Pair operator+(Pair a, Pair b) {
    double sum = a.high + b.high, part = sum - a.high;
    double error = (a.high - (sum - part)) + (b.high - part) + a.low + b.low, high = sum + error;
    return {high, error - (high - sum)};
}

inline Pair operator*(Pair a, Pair b) {
    auto upper_half = [](double x) {
        double t = 134217729 * x;
        return t - (t - x);
    };
    double a1 = upper_half(a.high), a2 = a.high - a1, b1 = upper_half(b.high), b2 = b.high - b1;
    double product = a.high * b.high, error = (a1 * b1 - product) + a1 * b2 + a2 * b1 + a2 * b2;
    return {product, error + (a.high * b.low + a.low * b.high)};
}

// Heinrich's divide and conquer. Splitting on a coordinate tells, for every pair across the split,
// which point is the lower in it; that coordinate's factor then goes into the points' weights.
class Splitter {
  public:
    struct Item {
        u32 point;
        bool is_left;
        Pair weight;
    };

  private:
    Matrix<const i64> ranks;
    Table lower, upper;
    const Stop& stop;
    std::vector<std::vector<Item>> spare;

    Pair factor(bool is_lower, size_t j, u32 point) const {
        const double* value = (is_lower ? lower : upper)[point] + 2 * j;
        return {value[0], value[1]};
    }

    // Split the items on coordinate j, keeping each half in the order of the last coordinate.
    // `visit` sees the whole run first, with the rank that parts it.
    template <class Visit>
    Pair halve(Item* items, size_t size, size_t j, i64 from, i64 to, Visit visit) {
        if (size < 2 || stop) return {};
        const i64 middle = (from + to) / 2;
        auto is_low = [&](const Item& item) { return ranks[item.point][j] < middle; };
        const size_t lows = size_t(std::count_if(items, items + size, is_low));
        Pair sum = lows && lows < size ? visit(items, size, is_low) : Pair{};
        std::stable_partition(items, items + size, is_low);
        sum = sum + halve(items, lows, j, from, middle, visit);
        return sum + halve(items + lows, size - lows, j, middle, to, visit);
    }

    // The sum over pairs of one left and one right item, of coordinates j and on.
    Pair across(std::vector<Item>& items, size_t j) {
        if (j + 1 == ranks.cols) {
            Pair below[2], sum;
            for (const Item& item : items) {
                sum = sum + below[!item.is_left] * (item.weight * factor(false, j, item.point));
                below[item.is_left] =
                    below[item.is_left] + item.weight * factor(true, j, item.point);
            }
            return sum;
        }
        return halve(
            items.data(), items.size(), j, 0, i64(ranks.rows),
            [&](Item* run, size_t size, auto is_low) {
                Pair sum;
                for (bool left_is_low : {true, false}) {
                    spare[j].clear();
                    for (Item* item = run; item < run + size; ++item)
                        if (bool low = is_low(*item); (item->is_left == low) == left_is_low)
                            spare[j].push_back(
                                {item->point, low, item->weight * factor(low, j, item->point)});
                    sum = sum + across(spare[j], j + 1);
                }
                return sum;
            });
    }

  public:
    Splitter(Matrix<const i64> ranks, Table lower, Table upper, const Stop& stop)
        : ranks(ranks), lower(lower), upper(upper), stop(stop), spare(ranks.cols) {}

    // The points come in the order of their last coordinate.
    Pair within() {
        std::vector<Item> items(ranks.rows);
        Pair below, sum;
        for (u32 i = 0; i < ranks.rows; ++i) {
            items[i].point = i;
            sum = sum + below * factor(false, 0, i), below = below + factor(true, 0, i);
        }
        if (ranks.cols == 1) return sum;
        return halve(items.data(), items.size(), 0, 0, i64(ranks.rows),
                     [&](Item* run, size_t size, auto is_low) {
                         spare[0].clear();
                         for (Item* item = run; item < run + size; ++item)
                             spare[0].push_back({item->point, is_low(*item),
                                                 factor(is_low(*item), 0, item->point)});
                         return across(spare[0], 1);
                     });
    }
};

enum Form { LINEAR, QUADRATIC, CENTERED };

template <Form form>
void sum_tile(double* high, double* low, const double* tile, Table x, Table a, Table scales,
              Table slopes, size_t begin, size_t end) {
    double sum[LANES] = {}, lost[LANES] = {};
    for (size_t i = begin; i < end; ++i) {
        double product[LANES];
        std::fill_n(product, LANES, 1.0);
        const double* t = tile;
        for (size_t j = 0, chunk = 0; j < x.cols; ++chunk, t += LANES) {
            for (size_t stop = std::min(j + SCALED_EVERY, x.cols); j < stop; ++j, t += 2 * LANES) {
                const double linear = slopes[0][j], square = slopes[1][j], ai = a[i][j];
                if (form == CENTERED) {
                    // The lesser of the two diagonals on one side of the middle, and 1 across it.
                    const double* diagonals = t + (x[i][j] < 0.5 ? 0 : LANES);
#pragma GCC unroll 8
                    for (size_t k = 0; k < LANES; ++k)
                        product[k] *= 2 * ai < diagonals[k] ? 2 * ai : diagonals[k];
                    continue;
                }
                const double xi = form == QUADRATIC ? x[i][j] : linear * x[i][j];
#pragma GCC unroll 8
                for (size_t k = 0; k < LANES; ++k) {
                    const double gap = std::fabs(xi - t[k]);
                    product[k] *= (ai + t[LANES + k]) -
                                  (form == QUADRATIC ? gap * (linear - square * gap) : gap);
                }
            }
            for (size_t k = 0; k < LANES; ++k) product[k] *= scales[i][chunk] * t[k];
        }
        for (size_t k = 0; k < LANES; ++k) {  // Kahan's summation
            const double term = product[k] - lost[k], next = sum[k] + term;
            lost[k] = (next - sum[k]) - term, sum[k] = next;
        }
    }
    for (size_t k = 0; k < LANES; ++k) high[k] = sum[k], low[k] = -lost[k];
}

}  // namespace

void kernel_sums(Block out, Table x, Table a, Table scales, Table slopes, bool is_centered,
                 size_t source_begin, size_t source_end, size_t target_begin, const Stop& stop) {
    const bool quadratic =
        std::any_of(slopes[1], slopes[1] + x.cols, [](double c) { return c != 0; });
    std::vector<double> tile((2 * x.cols + scales.cols) * LANES);
    for (size_t first = 0; first < out.cols && !stop; first += LANES) {
        const size_t lanes = std::min(LANES, out.cols - first);
        for (size_t k = 0; k < lanes; ++k) {
            const size_t i = target_begin + first + k;
            for (size_t j = 0; j < x.cols; ++j) {
                double* t = &tile[(2 * j + j / SCALED_EVERY) * LANES + k];
                t[0] = quadratic ? x[i][j] : slopes[0][j] * x[i][j];
                t[LANES] = a[i][j], t[2 * LANES] = scales[i][j / SCALED_EVERY];
                if (is_centered) {
                    t[0] = t[LANES] = 1;
                    t[x[i][j] < 0.5 ? 0 : LANES] = 2 * a[i][j];
                }
            }
        }
        double high[LANES], low[LANES];
        auto sum = [&](auto form) {
            sum_tile<decltype(form)::value>(high, low, tile.data(), x, a, scales, slopes,
                                            source_begin, source_end);
        };
        vectorized([&] {
            if (is_centered) sum(std::integral_constant<Form, CENTERED>());
            else if (quadratic) sum(std::integral_constant<Form, QUADRATIC>());
            else sum(std::integral_constant<Form, LINEAR>());
        });
        std::copy_n(high, lanes, out[0] + first), std::copy_n(low, lanes, out[1] + first);
    }
}

std::pair<double, double> ordered_pair_sum(Matrix<const i64> ranks, Table lower, Table upper,
                                           const Stop& stop) {
    const Pair sum = Splitter(ranks, lower, upper, stop).within();
    return {sum.high, sum.low};
}

double nearest_squared(Table x, size_t begin, size_t end, double best, double* each,
                       const Stop& stop) {
    constexpr size_t GROUP = 16, RUN = 32;
    auto least_in_run = [&](size_t i, size_t first, auto size, double least) {
        double squares[RUN] = {};
        for (size_t j = 0; j < x.rows; ++j) {
            const double *others = x[j] + first, own = x[j][i];
            for (size_t k = 0; k < size; ++k) squares[k] += (others[k] - own) * (others[k] - own);
        }
        size_t nearer = 0;
        for (size_t k = 0; k < size; ++k) nearer += squares[k] < least;
        return nearer ? *std::min_element(squares, squares + size) : least;
    };
    vectorized([&] {
        if (each) std::fill(each, each + (end - begin), best);
        // A group of points meets the later ones together, while those are in the cache.
        for (size_t top = begin; top < end && !stop; top += GROUP)
            for (size_t ahead = 1, is_near = 1; is_near; ahead += RUN) {
                is_near = 0;
                for (size_t i = top; i < std::min(top + GROUP, end) && i + ahead < x.cols; ++i) {
                    double& least = each ? each[i - begin] : best;
                    const size_t first = i + ahead;
                    if (double gap = x[0][first] - x[0][i]; gap * gap >= least) continue;
                    is_near = 1;
                    least =
                        first + RUN > x.cols
                            ? least_in_run(i, first, x.cols - first, least)
                            : least_in_run(i, first, std::integral_constant<size_t, RUN>(), least);
                }
            }
    });
    return best;
}

void pivot(i64* weight, i64 full, Matrix<const u32> digits, Matrix<const i64> shapes,
           double* tallies, u64 seed) {
    std::vector<size_t> cells(2 * shapes.rows);
    for (size_t i = 0; i + 1 < digits.rows; i += 2) {
        double lean = 0;
        for (size_t s = 0; s < shapes.rows; ++s) {
            const i64* shape = shapes[s];
            for (size_t k = 0; k < 2; ++k) {
                u64 cell = 0;
                for (size_t c = 1; c < shapes.cols; c += 2)
                    cell =
                        cell << shape[c + 1] | u64(digits[i + k][shape[c]]) >> (32 - shape[c + 1]);
                cells[2 * s + k] = size_t(shape[0]) + cell;
            }
            lean += tallies[cells[2 * s]] - tallies[cells[2 * s + 1]];
        }
        double parted = 0;
        for (size_t s = 0; s < shapes.rows; ++s) parted += cells[2 * s] != cells[2 * s + 1];
        // Move weight one way or the other until a point is empty or full, whichever adds less to
        // the sum of the boxes' squared imbalances; at a tie, at random and without bias.
        const double to = double(std::min(full - weight[i], weight[i + 1]));
        const double from = double(std::min(weight[i], full - weight[i + 1]));
        const double cost = (to + from) * (lean + parted * (to - from));
        const bool gains =
            cost ? cost < 0 : from_word(mix(seed + i * GOLDEN) >> 12, 0) * (to + from) < from;
        const double moved = gains ? to : -from;
        weight[i] += i64(moved), weight[i + 1] -= i64(moved);
        for (size_t s = 0; s < shapes.rows; ++s)
            tallies[cells[2 * s]] += moved, tallies[cells[2 * s + 1]] -= moved;
    }
}

}  // namespace qmc
