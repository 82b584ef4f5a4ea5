// The worst anchored box by branch and bound. docs/measures.md explains the method.
//
// A node keeps, per coordinate, the thresholds that could still be a side of the best box. A point
// is inside, outside, or undecided in k coordinates; at k = 1 it is folded into that coordinate's
// thresholds for good. The bound makes the rest separable, so that it is one scan per coordinate:
//   a point that adds:      [inside] <= sum_j share_j [inside in j],        the shares summing to 1
//   a point that subtracts: [inside] >= charge (sum_j [inside in j] - k + 1),   0 <= charge <= 1
//   the volume:             exp(sum_j log y_j) lies above its tangents and below its chords.
// Any shares and charges give a valid bound. Each node inherits them and improves them a little.
#include <chrono>
#include <cstdlib>
#include <thread>
#include <utility>

#include "discrepancy.hpp"

namespace qmc {

static double knob(const char* name, double v) { auto s = getenv(name); return s ? atof(s) : v; }
static const double K_IT = knob("K_IT", 2), K_SH = knob("K_SH", 0.7), K_CH = knob("K_CH", 0.2), K_RE = knob("K_RE", 0.15), K_BR = knob("K_BR", 0), K_GAP = knob("K_GAP", 100), K_LAM = knob("K_LAM", 0.3), K_MIN=knob("K_MIN",0.002);
static const bool K_V = knob("K_V", 0);

constexpr double MARGIN = 1e-10;  // covers rounding, and has every tie visited
constexpr size_t MAX_DEPTH = 1000, MAX_STACKED = 1 << 23;

template <int Sign>
class Explorer {
    struct Side {
        u32 threshold;
        bool kept;
        double gain;  // the weight of the folded points that this side is the first to take in
        double edge, log;
    };
    struct Entry {
        u32 point, side;   // the first side that takes the point in
        float multiplier;  // its share before normalising, or its charge
    };
    struct Range {
        size_t first, last;  // the sides in play, inclusive
        size_t origin;       // gains from here up to `first` are still to be counted as inside
        size_t begin, end;   // entries
    };
    using Ranges = std::vector<Range>;
    struct Frame {
        Ranges ranges, sibling;
        double bound = 0;
        bool waiting = false;  // the sibling is still to be searched
    };
    struct State {
        size_t sides, entries;  // where the node's own start, on the two stacks
        double inside, tangent;
    };
    struct Point {
        i32 undecided;  // negative once outside
        double weight, scratch;
    };

    BoxSearch& search;
    const BoxProblem& p;
    const Stop& stop;
    u64 budget;
    const size_t dim;
    std::vector<Point> points;
    std::vector<Side> sides;
    std::vector<Entry> entries;
    std::vector<std::pair<u32, i32>> trail;
    std::vector<Frame> frames;
    // Scratch by side, then by coordinate.
    std::vector<u32> renumbered;
    std::vector<double> added, subtracted, score;
    std::vector<double> tops, least_after, most_after, spare;
    std::vector<size_t> peaks;
    std::vector<u32> corner;
    u64 nodes = 0, scanned = 0, sscanned = 0;

    static bool adds(const Point& point) { return Sign < 0 || (Sign == 0 && point.weight > 0); }

    bool trim(Range& r) const {
        while (r.first < r.last && !sides[r.first].kept) ++r.first;
        while (r.first < r.last && !sides[r.last].kept) --r.last;
        return sides[r.first].kept;
    }

    void reserve(const Ranges& ranges, const State& s) {
        size_t side_count = s.sides + 1, entry_count = s.entries + 1;
        for (const Range& r : ranges) side_count += r.last - r.first + 1, entry_count += r.end - r.begin;
        budget -= std::min<u64>(budget, side_count - s.sides + entry_count - s.entries);
        if (entries.size() < entry_count) entries.resize(entry_count * 5 / 4);
        if (sides.size() < side_count) sides.resize(side_count * 5 / 4);
        if (renumbered.size() < sides.size()) {
            renumbered.resize(sides.size());
            for (auto* scratch : {&added, &subtracted, &score}) scratch->resize(sides.size());
        }
    }

    // Decide the points that the ranges now decide, and copy what is left to the node's own place.
    void settle(Ranges& ranges, State& s) {
        for (Range& r : ranges) {
            for (; r.begin < r.end && entries[r.begin].side <= r.first; ++r.begin) {
                Point& point = points[entries[r.begin].point];
                trail.emplace_back(entries[r.begin].point, 1);
                if (--point.undecided == 0) s.inside += point.weight;
            }
            for (; r.begin < r.end && entries[r.end - 1].side > r.last; --r.end)
                if (const u32 i = entries[r.end - 1].point; points[i].undecided > 0)
                    trail.emplace_back(i, i32(dim) + 1), points[i].undecided -= i32(dim) + 1;
        }
        reserve(ranges, s);
        Side* side = sides.data();
        Entry* entry = entries.data();
        size_t next_side = s.sides, next_entry = s.entries;
        for (Range& r : ranges) {
            const size_t first = next_side, begin = next_entry;
            double gain = 0;
            for (size_t c = r.origin; c < r.first; ++c) gain += side[c].gain;
            for (size_t c = r.first; c <= r.last; ++c) {
                Side copy = side[c];
                copy.gain = gain += copy.gain;
                renumbered[c] = u32(next_side);
                side[next_side] = copy, added[next_side] = subtracted[next_side] = 0;
                next_side += copy.kept, gain *= !copy.kept;
            }
            s.inside += std::exchange(side[first].gain, 0);
            for (size_t i = r.begin; i < r.end; ++i) {
                const Entry e{entry[i].point, renumbered[entry[i].side], entry[i].multiplier};
                const Point& point = points[e.point];
                side[e.side].gain += point.weight * (point.undecided == 1);
                (adds(point) ? added : subtracted)[e.side] += point.weight * (point.undecided > 1);
                entry[next_entry] = e;
                next_entry += point.undecided > 1;
            }
            r = {first, next_side - 1, first, begin, next_entry};
        }
    }

    // A best box has each side on a point that is inside it in all other coordinates.
    bool is_critical(const Ranges& ranges, size_t j, size_t c) const {
        const u32 t = sides[c].threshold;
        if (t == (Sign > 0 ? p.n : 0)) return Sign > 0;
        const u32 i = p.order[j * p.n + t - (Sign <= 0)];
        if (Sign <= 0 || c < ranges[j].last) return points[i].undecided >= 0 && (Sign || points[i].weight > 0);
        for (size_t k = 0; k < dim; ++k)
            if (k != j && p.rank[i * dim + k] >= sides[ranges[k].last].threshold) return false;
        return true;
    }

    // Drop each side that another beats whatever the other coordinates do.
    bool drop_dominated(Ranges& ranges) {
        least_after[dim] = most_after[dim] = 1;
        for (size_t j = dim; j--;) {
            least_after[j] = least_after[j + 1] * sides[ranges[j].first].edge;
            most_after[j] = most_after[j + 1] * sides[ranges[j].last].edge;
        }
        double least = Sign, most = Sign;
        for (size_t j = 0; j < dim; ++j) {
            const Range& r = ranges[j];
            const auto [slowest, fastest] = std::minmax({least * least_after[j + 1], most * most_after[j + 1]});
            double weight = 0, best = -1e300;
            for (size_t c = r.first; c <= r.last; ++c) {
                weight += sides[c].gain + added[c];
                const double value = weight * p.unit + fastest * sides[c].edge;
                sides[c].kept = (value + MARGIN >= best) & is_critical(ranges, j, c);
                best = std::max(best, value);
            }
            weight = 0, best = -1e300;
            for (size_t c = r.last + 1; c-- > r.first;) {
                const double value = weight * p.unit + slowest * sides[c].edge;
                sides[c].kept &= value + MARGIN >= best;
                best = std::max(best, value);
                weight -= sides[c].gain + subtracted[c];
            }
            least *= sides[r.first].edge, most *= sides[r.last].edge;
        }
        return true;
    }

    // The separable bound, for a volume of slope * log(volume). score[] gets each side's part.
    double scan(const Ranges& ranges, const State& s, double slope) {
        const size_t end = ranges.back().end;
        Entry* entry = entries.data();
        scanned += end - s.entries; sscanned += ranges.back().last - s.sides;
        for (size_t c = s.sides; c <= ranges.back().last; ++c) score[c] = sides[c].gain;
        if (Sign <= 0) {
            for (size_t i = s.entries; i < end; ++i) points[entry[i].point].scratch = 0;
            for (size_t i = s.entries; i < end; ++i) points[entry[i].point].scratch += entry[i].multiplier;
        }
        double weight = s.inside;
        for (size_t i = s.entries; i < end; ++i) {
            Entry& e = entry[i];
            const Point& point = points[e.point];
            double part = e.multiplier;
            if (adds(point)) e.multiplier = float(part /= point.scratch);
            else weight -= point.weight * part * spare[point.undecided];
            score[e.side] += point.weight * part;
        }
        double total = weight * p.unit;
        for (size_t j = 0; j < dim; ++j) {
            double sum = 0, best = -1e300;
            size_t peak = ranges[j].first;
            for (size_t c = ranges[j].first; c <= ranges[j].last; ++c) {
                sum += score[c];
                const double value = score[c] = sum * p.unit + slope * sides[c].log - 1e9 * !sides[c].kept;
                peak = value > best ? c : peak;
                best = std::max(best, value);
            }
            total += tops[j] = best, peaks[j] = peak;
        }
        return total;
    }

    // One subgradient step against the sides that the scan chose.
    void adjust(const Ranges& ranges, const State& s) {
        Entry* entry = entries.data();
        if (Sign >= 0) {
            for (size_t i = s.entries; i < ranges.back().end; ++i) points[entry[i].point].scratch = 1;
            for (size_t j = 0; j < dim; ++j)
                for (size_t i = ranges[j].end; i > ranges[j].begin && entry[i - 1].side > peaks[j]; --i)
                    points[entry[i - 1].point].scratch -= 1;
        }
        for (size_t j = 0; j < dim; ++j)
            for (size_t i = ranges[j].begin; i < ranges[j].end; ++i) {
                float& m = entry[i].multiplier;
                const Point& point = points[entry[i].point];
                if (!adds(point)) m = std::min(std::max(m + float(K_CH * point.scratch), 0.f), 1.f);
                else if (entry[i].side <= peaks[j]) m = m * float(K_SH) + float(K_MIN);
                else if (Sign) break;
            }
    }

    // Returns the bound, having dropped the sides that alone lose more than it has to spare.
    double bound(const Ranges& ranges, State& s, double level) {
        double least = least_after[0], most = most_after[0], count = s.inside;
        if (Sign < 0) {
            for (size_t c = s.sides; c <= ranges.back().last; ++c) count += sides[c].gain;
            for (size_t i = s.entries; i < ranges.back().end; ++i) {
                const Point& point = points[entries[i].point];
                count += point.weight * (1 - spare[point.undecided]);
            }
        }
        count *= p.unit;
        double result = Sign ? count + Sign * (Sign > 0 ? most : least) : 1;
        if (result < level) return result;
        // Only the volumes that could reach the level matter.
        if (Sign > 0) least = std::max({least, level - count, 1e-80}), most = std::max(most, least * (1 + 1e-6));
        if (Sign < 0) most = std::max(std::min(most, count - level), 1e-80), least = std::clamp(least, most * 1e-3, most / (1 + 1e-6));
        const double chord = Sign ? (most - least) / std::log(most / least) : 0;
        if (Sign < 0) s.tangent = s.tangent ? std::clamp(s.tangent, least, most) : chord;
        for (int round = 1;; ++round) {
            const double value = Sign < 0 ? scan(ranges, s, -s.tangent) - s.tangent * (1 - std::log(s.tangent))
                                          : scan(ranges, s, chord) + (Sign ? least - chord * std::log(least) : 0);
            result = std::min(result, value);
            if (value < level) return result;
            double volume = 1;
            for (size_t j = 0; j < dim; ++j) {
                const double needed = tops[j] - (value - level);
                for (size_t c = ranges[j].first; c <= ranges[j].last; ++c) sides[c].kept &= score[c] >= needed;
                volume *= sides[peaks[j]].edge;
            }
            if (Sign < 0) s.tangent = std::clamp(s.tangent + K_LAM * (volume - s.tangent), least, most);
            adjust(ranges, s);
            if (round >= K_IT || value - level > K_GAP * level) return result;
        }
    }

    void offer(const Ranges& ranges, double inside) {
        for (size_t j = 0; j < dim; ++j) corner[j] = sides[ranges[j].first].threshold;
        const double value = p.value(i64(inside), corner.data());
        if (value < search.level) return;
        std::lock_guard lock(search.mutex);
        Box& best = search.found;
        if (value > best.value || (value == best.value && corner < best.thresholds)) best = {value, corner};
        search.level = std::max<double>(search.level, value);
    }

    // Tighten the node as far as bounds go. Returns the coordinate to split, or dim if it is done.
    size_t tighten(Frame& f, State& s) {
        for (;;) {
            settle(f.ranges, s);
            const size_t size = f.ranges.back().end - s.entries;
            if (f.ranges.back().last + 1 - s.sides == dim) return offer(f.ranges, s.inside), dim;
            drop_dominated(f.ranges);
            const double level = search.level - MARGIN;
            f.bound = std::min(f.bound, bound(f.ranges, s, level));
            if (f.bound < level) return dim;
            size_t widest = dim, left = 0;
            double most = -1;
            for (size_t j = 0; j < dim; ++j) {
                Range& r = f.ranges[j];
                if (!trim(r)) return dim;
                const size_t count = entries_past(r, r.first) - entries_past(r, r.last);
                left += count;
                double weight = double(count);
                if (K_BR == 1) weight = (weight + 0.1) * (sides[r.last].log - sides[r.first].log);
                if (K_BR == 2) weight = (sides[r.last].log - sides[r.first].log);
                if (r.first < r.last && weight > most) most = weight, widest = j;
            }
            if (widest < dim && double(size - left) <= K_RE * double(size)) return widest;
        }
    }

    size_t entries_past(const Range& r, size_t side) const {
        const Entry* end = entries.data() + r.end;
        return size_t(end - std::partition_point(entries.data() + r.begin, end, [=](const Entry& e) { return e.side <= side; }));
    }

    void hand_over(const Ranges& ranges, double bound) {
        BoxSearch::Node node{{}, {}, bound};
        for (const Range& r : ranges) node.low.push_back(sides[r.first].threshold), node.high.push_back(sides[r.last].threshold);
        std::lock_guard lock(search.mutex);
        search.pending.push_back(std::move(node));
    }

    void feed_idle_thread(size_t depth) {
        for (size_t k = 0; k < depth; ++k)
            if (Frame& f = frames[k]; f.waiting) {
                f.waiting = search.hungry = false;
                return hand_over(f.sibling, f.bound);
            }
    }

    bool must_leave() const { return stop || !budget || search.level > search.ceiling; }

    void visit(size_t depth, State s) {
        Frame& f = frames[depth];
        if (must_leave() || depth == MAX_DEPTH || s.sides + s.entries > MAX_STACKED) return hand_over(f.ranges, f.bound);
        if (search.hungry.load(std::memory_order_relaxed)) feed_idle_thread(depth);
        ++nodes;
        const size_t mark = trail.size(), top_side = s.sides;
        (void)top_side;
        if (const size_t j = tighten(f, s); j < dim) {
            // Cut at the middle undecided point.
            const Range& r = f.ranges[j];
            const size_t from = entries_past(r, r.first), to = entries_past(r, r.last);
            const size_t cut = from > to ? entries[r.end - (from + to + 1) / 2].side : (r.first + r.last + 1) / 2;
            Frame& child = frames[depth + 1];
            child.ranges = f.sibling = f.ranges;
            const bool upper_first = peaks[j] >= cut;
            (upper_first ? child.ranges : f.sibling)[j].first = cut;
            (upper_first ? f.sibling : child.ranges)[j].last = cut - 1;
            trim(child.ranges[j]), trim(f.sibling[j]);
            s.sides = f.ranges.back().last + 1, s.entries = f.ranges.back().end;
            child.bound = f.bound, f.waiting = true;
            visit(depth + 1, s);
            if (std::exchange(f.waiting, false)) {
                child.ranges = f.sibling, child.bound = f.bound;
                visit(depth + 1, s);
            }
        }
        for (; trail.size() > mark; trail.pop_back()) points[trail.back().first].undecided += trail.back().second;
    }

    void explore(const BoxSearch::Node& node) {
        State s{0, 0, 0, 0};
        for (size_t i = 0; i < p.n; ++i) {
            i32 k = 0;
            bool out = false;
            for (size_t j = 0; j < dim; ++j) {
                k += p.rank[i * dim + j] >= node.low[j];
                out |= p.rank[i * dim + j] >= node.high[j];
            }
            points[i] = {out ? -1 : k, double(p.weight[i]), 0};
            if (!k) s.inside += points[i].weight;
        }
        Frame& root = frames[0];
        root.ranges.clear(), root.bound = node.bound, sides.clear(), entries.clear();
        for (size_t j = 0; j < dim; ++j) {
            const size_t first = sides.size(), begin = entries.size();
            for (u32 t = node.low[j]; t <= node.high[j]; ++t) {
                if (t > node.low[j])
                    if (const u32 i = p.order[j * p.n + t - 1]; points[i].undecided > 0)
                        entries.push_back({i, u32(sides.size()), 1.f / float(points[i].undecided)});
                sides.push_back({t, true, 0, p.edge[j * (p.n + 1) + t], p.logs[j * (p.n + 1) + t]});
            }
            root.ranges.push_back({first, sides.size() - 1, first, begin, entries.size()});
        }
        visit(0, s);
    }

  public:
    Explorer(BoxSearch& search, const Stop& stop, u64 budget)
        : search(search), p(search.problem), stop(stop), budget(budget), dim(p.dim), points(p.n),
          frames(MAX_DEPTH + 1), tops(dim), least_after(dim + 1), most_after(dim + 1), spare(dim + 1),
          peaks(dim), corner(dim) {
        for (size_t k = 1; k <= dim; ++k) spare[k] = 1 - 1 / double(k);
    }

    void run() {
        std::unique_lock lock(search.mutex);
        while (!must_leave() && (search.busy || !search.pending.empty())) {
            if (search.pending.empty()) {
                search.hungry = true;
                lock.unlock();
                std::this_thread::sleep_for(std::chrono::microseconds(100));
                lock.lock();
                continue;
            }
            const BoxSearch::Node node = std::move(search.pending.back());
            search.pending.pop_back(), ++search.busy;
            lock.unlock();
            explore(node);
            lock.lock();
            --search.busy;
        }
        if (K_V) printf(" [%d: %.0fk nodes, %.0fM entries %.0fM sides]", Sign, nodes / 1e3, scanned / 1e6, sscanned/1e6), fflush(stdout);
    }
};

BoxSearch::BoxSearch(const BoxProblem& problem, double floor, double ceiling)
    : problem(problem), ceiling(ceiling), level(floor) {
    pending.push_back({std::vector<u32>(problem.dim), std::vector<u32>(problem.dim, u32(problem.n)), 1});
}

void BoxSearch::work(const Stop& stop, u64 budget) {
    if (problem.volume_sign < 0) Explorer<-1>(*this, stop, budget).run();
    else if (problem.volume_sign > 0) Explorer<1>(*this, stop, budget).run();
    else Explorer<0>(*this, stop, budget).run();
}

double BoxSearch::open_bound() const {
    double bound = -2;
    for (const Node& node : pending) bound = std::max(bound, node.bound + MARGIN);
    return bound;
}

}  // namespace qmc
