// One node of the box search: what is still undecided in it, and a bound on its boxes.
//
// A node keeps, per coordinate, the thresholds that could still be a side of the best box. A point
// is inside, outside, or undecided in k coordinates; at k = 1 it is folded into that coordinate's
// sides for good. The bound makes the rest separable, so that it is one scan per coordinate:
//   a point that adds:      [inside] <= sum_j share_j [inside in j],        the shares summing to 1
//   a point that subtracts: [inside] >= charge (sum_j [inside in j] - k + 1),   0 <= charge <= 1
//   the volume:             exp(sum_j log y_j) lies above its tangents and below its chords.
// Any shares, charges and tangent give a valid bound. A node inherits them, and takes one
// subgradient step.
#pragma once

#include <utility>

#include "discrepancy.hpp"

namespace qmc {

constexpr double MARGIN = 1e-10;  // covers rounding, and has every tie visited

struct Side {
    u32 point;  // the one that it rests on, or n
    bool kept;
    double folded;  // the weight of the folded points that it takes in
    double edge, log;
};

struct Entry {
    u32 point, side;   // the first side that takes the point in
    float multiplier;  // its share before normalising, or its charge
};

struct Range {
    size_t first, last;  // the sides in play, inclusive
    size_t begin, end;   // entries
};
using Ranges = std::vector<Range>;

struct State {
    size_t sides, entries;  // where the node's own start, on the two stacks
    double inside, tangent;
};

template <int Sign>
class Relaxation {
    struct Point {
        i32 undecided;  // negative once outside
        u32 stamp;      // the pass that `scratch` belongs to
        double weight, scratch;
    };
    struct Scratch {
        double folded, score, added, subtracted;
    };

    const BoxProblem& p;
    const size_t dim;
    std::vector<Point> points;
    std::vector<u32> renumbered;
    std::vector<Scratch> by_side;
    std::vector<double> tops, least_after, most_after;
    std::vector<double> spare, alone;  // by k: 1 - 1/k, and whether k is 1
    u32 pass = 0;

    static bool adds(const Point& point) { return Sign < 0 || (Sign == 0 && point.weight > 0); }

    double gathered(const Point& point) const {  // a mask, since a branch here cannot be predicted
        return bit_cast<double>(bit_cast<u64>(point.scratch) & -u64(point.stamp == pass));
    }

    void accumulate(Point& point, double amount) const {
        point.scratch = gathered(point) + amount;
        point.stamp = pass;
    }

    void next_pass() {
        if (++pass) return;
        for (Point& point : points) point.scratch = 0;  // the stamps have wrapped round
    }

    // Decide the points that the ranges now decide.
    void decide(Ranges& ranges, State& s) {
        for (Range& r : ranges) {
            for (; r.begin < r.end && entries[r.begin].side <= r.first; ++r.begin) {
                Point& point = points[entries[r.begin].point];
                trail.emplace_back(entries[r.begin].point, 1);
                s.inside += point.weight * (--point.undecided == 0);
            }
            for (; r.begin < r.end && entries[r.end - 1].side > r.last; --r.end) {
                const u32 i = entries[r.end - 1].point;
                const i32 drop = (points[i].undecided > 0) * (i32(dim) + 1);
                trail.emplace_back(i, drop), points[i].undecided -= drop;
            }
        }
    }

    size_t reserve(const Ranges& ranges, const State& s) {
        size_t side_count = s.sides + 1, entry_count = s.entries + 1;
        for (const Range& r : ranges)
            side_count += r.last - r.first + 1, entry_count += r.end - r.begin;
        if (entries.size() < entry_count) entries.resize(entry_count * 5 / 4);
        if (sides.size() < side_count) sides.resize(side_count * 5 / 4);
        if (by_side.size() < sides.size())
            by_side.resize(sides.size()), renumbered.resize(sides.size());
        return side_count - s.sides + entry_count - s.entries;
    }

    // Copy what is left to the node's own place. Returns the most weight that a box could add.
    double compact(Ranges& ranges, State& s) {
        Side* side = sides.data();
        Entry* entry = entries.data();
        Scratch* scratch = by_side.data();
        u32* number = renumbered.data();
        size_t next_side = s.sides, next_entry = s.entries;
        double possible = 0;
        next_pass();
        for (Range& r : ranges) {
            const size_t first = next_side, begin = next_entry;
            const double base = side[r.first].folded;
            for (size_t c = r.first, last = r.last; c <= last; ++c) {
                const bool kept = side[c].kept;
                number[c] = u32(next_side), side[next_side] = side[c];
                next_side += kept;
            }
            std::fill(scratch + first, scratch + next_side, Scratch{});
            s.inside += base, scratch[first].folded = -base;
            possible += side[next_side - 1].folded - base;
            auto load = [&](size_t i) {
                const Entry e{entry[i].point, number[entry[i].side], entry[i].multiplier};
                return std::pair(e, std::max(points[e.point].undecided, 0));
            };
            in_fours(r.begin, r.end, load, [&](auto loaded) {
                const auto [e, k] = loaded;
                Point& point = points[e.point];
                scratch[e.side].folded += point.weight * alone[k];
                if (Sign < 0) possible += point.weight * (1 - spare[k]);
                if (Sign <= 0) accumulate(point, e.multiplier);
                entry[next_entry] = e;
                next_entry += k > 1;
            });
            r = {first, next_side - 1, begin, next_entry};
        }
        return possible;
    }

    // The separable bound, for a volume of slope * log(volume). Each side's part is its score.
    double scan(const Ranges& ranges, const State& s, double slope) {
        Scratch* scratch = by_side.data();
        double weight = s.inside;
        auto load = [&](size_t i) {
            Entry& e = entries[i];
            const Point& point = points[e.point];
            double part = e.multiplier;
            if (adds(point)) e.multiplier = float(part /= point.scratch);
            else weight -= point.weight * part * spare[point.undecided];
            return std::pair(e.side, point.weight * part);
        };
        in_fours(s.entries, ranges.back().end, load,
                 [=](auto gain) { scratch[gain.first].score += gain.second; });
        const double unit = p.unit;
        double total = weight * unit;
        for (size_t j = 0; j < dim; ++j) {
            double folded = 0, shared = 0, best = -1e300;
            size_t peak = 0;
            for (size_t c = ranges[j].first, last = ranges[j].last; c <= last; ++c) {
                Side& side = sides[c];
                side.folded += folded += scratch[c].folded;
                shared += scratch[c].score;
                const double score = (side.folded + shared) * unit + slope * side.log;
                scratch[c].score = score;
                peak = score > best ? c : peak;
                best = std::max(best, score);
            }
            total += tops[j] = best, peaks[j] = peak;
        }
        return total;
    }

    // One subgradient step against the sides that the scan chose.
    void adjust(const Ranges& ranges) {
        next_pass();
        for (size_t j = 0; Sign >= 0 && j < dim; ++j)
            for (size_t i = ranges[j].end; i > ranges[j].begin && entries[i - 1].side > peaks[j];
                 --i)
                accumulate(points[entries[i - 1].point], 1);
        for (size_t j = 0; j < dim; ++j)
            for (Entry *e = &entries[ranges[j].begin], *end = &entries[ranges[j].end]; e < end;
                 ++e) {
                const Point& point = points[e->point];
                if (adds(point)) {
                    by_side[e->side].added += point.weight;
                    if (e->side <= peaks[j]) e->multiplier = e->multiplier * 0.5f + 0.002f;
                } else {
                    by_side[e->side].subtracted += point.weight;
                    const float misses = float(gathered(point));
                    e->multiplier =
                        std::min(std::max(e->multiplier + 0.2f * (1 - misses), 0.f), 1.f);
                }
            }
    }

    // A best box has each side on a point that is inside it in all other coordinates.
    // For other sides that is whether the point is still in play; an open box's last lies beyond.
    bool last_is_critical(const Ranges& ranges, size_t j) const {
        const u32 i = sides[ranges[j].last].point;
        if (i == p.n) return true;
        for (size_t k = 0; k < dim; ++k)
            if (k != j && p.rank[i * dim + k] >= threshold(k, ranges[k].last)) return false;
        return true;
    }

    // Drop each side that alone loses more than the bound has to spare, or that another side beats
    // whatever the other coordinates do.
    void drop_sides(const Ranges& ranges, double slack) {
        const double unit = p.unit;
        Side* side = sides.data();
        const Scratch* scratch = by_side.data();
        const Point* point = points.data();
        double least = Sign, most = Sign;
        for (size_t j = 0; j < dim; ++j) {
            const Range r = ranges[j];
            const double a = least * least_after[j + 1], b = most * most_after[j + 1];
            const double slowest = std::min(a, b), fastest = std::max(a, b),
                         needed = tops[j] - slack;
            double shared = 0, best = -1e300;
            const bool last = Sign > 0 && last_is_critical(ranges, j);
            for (size_t c = r.first; c <= r.last; ++c) {
                if (Sign <= 0) shared += scratch[c].added;
                const double value = (side[c].folded + shared) * unit + fastest * side[c].edge;
                const bool critical =
                    Sign > 0 && c == r.last ? last : point[side[c].point].undecided >= 0;
                side[c].kept = (scratch[c].score >= needed) & (value + MARGIN >= best) & critical;
                best = std::max(best, value);
            }
            shared = 0, best = -1e300;
            for (size_t c = r.last + 1; c-- > r.first;) {
                const double value = (side[c].folded + shared) * unit + slowest * side[c].edge;
                side[c].kept &= value + MARGIN >= best;
                best = std::max(best, value);
                if (Sign >= 0) shared -= scratch[c].subtracted;
            }
            least *= sides[r.first].edge, most *= sides[r.last].edge;
        }
    }

  public:
    std::vector<Side> sides;
    std::vector<Entry> entries;
    std::vector<std::pair<u32, i32>> trail;  // changes to the points, to undo
    std::vector<size_t> peaks;               // the sides that the last bound chose
    u64 steps = 0;

    explicit Relaxation(const BoxProblem& p)
        : p(p),
          dim(p.dim),
          points(p.n + 1, Point{-1, 0, 0, 0}),
          tops(dim),
          least_after(dim + 1, 1),
          most_after(dim + 1, 1),
          spare(dim + 1, 1),
          alone(dim + 1),
          peaks(dim) {
        alone[1] = 1;
        for (size_t k = 1; k <= dim; ++k) spare[k] = 1 - 1 / double(k);
    }

    // Start afresh from the thresholds low..high.
    State reset(const std::vector<u32>& low, const std::vector<u32>& high, Ranges& ranges) {
        State s{0, 0, 0, 0};
        for (size_t i = 0; i < p.n; ++i) {
            i32 k = 0;
            bool out = false;
            for (size_t j = 0; j < dim; ++j)
                k += p.rank[i * dim + j] >= low[j], out |= p.rank[i * dim + j] >= high[j];
            points[i] = {out ? -1 : k, 0, double(p.weight[i]), 0};
            if (!k) s.inside += points[i].weight;
        }
        ranges.clear(), sides.clear(), entries.clear();
        for (size_t j = 0; j < dim; ++j) {
            const size_t first = sides.size(), begin = entries.size();
            for (u32 t = low[j]; t <= high[j]; ++t) {
                if (t > low[j])
                    if (const u32 i = p.order[j * p.n + t - 1]; points[i].undecided > 0)
                        entries.push_back({i, u32(sides.size()), 1.f / float(points[i].undecided)});
                const u32 rank = t - (Sign <= 0),
                          point = rank < p.n ? p.order[j * p.n + rank] : u32(p.n);
                const bool kept = Sign || t == low[j] || t == high[j] || p.weight[point] > 0;
                sides.push_back(
                    {point, kept, 0, p.edge[j * (p.n + 1) + t], p.logs[j * (p.n + 1) + t]});
            }
            ranges.push_back({first, sides.size() - 1, begin, entries.size()});
        }
        return s;
    }

    u32 threshold(size_t j, size_t side) const {
        const u32 i = sides[side].point;
        return i < p.n ? p.rank[i * dim + j] + (Sign <= 0) : Sign > 0 ? i : 0;
    }

    void undo(size_t mark) {
        for (; trail.size() > mark; trail.pop_back())
            points[trail.back().first].undecided += trail.back().second;
    }

    // Settles the node and bounds it. Unless the bound is below the level, sides are dropped too.
    double bound(Ranges& ranges, State& s, double level) {
        decide(ranges, s);
        steps += reserve(ranges, s);
        const double possible = compact(ranges, s);
        const double count = (s.inside + (Sign < 0) * possible) * p.unit;
        for (size_t j = dim; j--;) {
            least_after[j] = least_after[j + 1] * sides[ranges[j].first].edge;
            most_after[j] = most_after[j + 1] * sides[ranges[j].last].edge;
        }
        double least = least_after[0], most = most_after[0];
        const double crude = Sign ? count + Sign * (Sign > 0 ? most : least) : 1;
        if (crude < level) return crude;

        // Only the volumes that could reach the level matter.
        if (Sign > 0) {
            least = std::max({least, level - count, 1e-80});
            most = std::max(most, least * (1 + 1e-6));
        } else if (Sign < 0) {
            most = std::max(std::min(most, count - level), 1e-80);
            least = std::clamp(least, most * 1e-3, most / (1 + 1e-6));
        }
        const double chord = Sign ? (most - least) / std::log(most / least) : 0;
        double value;
        if (Sign < 0) {
            s.tangent = s.tangent ? std::clamp(s.tangent, least, most) : chord;
            value = scan(ranges, s, -s.tangent) - s.tangent * (1 - std::log(s.tangent));
        } else {
            value = scan(ranges, s, chord) + (Sign ? least - chord * std::log(least) : 0);
        }
        if (value < level) return value;

        double volume = 1;
        for (size_t peak : peaks) volume *= sides[peak].edge;
        s.tangent += 0.2 * (volume - s.tangent);
        adjust(ranges);
        drop_sides(ranges, value - level);
        return std::min(value, crude);
    }

    // Move the ends in to sides that are kept. False if there is none.
    bool trim(Range& r) const {
        while (r.first < r.last && !sides[r.first].kept) ++r.first;
        while (r.first < r.last && !sides[r.last].kept) --r.last;
        return sides[r.first].kept;
    }

    // The first entry of the range that this side leaves out.
    size_t first_past(const Range& r, size_t side) const {
        auto taken = [=](const Entry& e) { return e.side <= side; };
        return size_t(std::partition_point(&entries[r.begin], &entries[r.end], taken) -
                      &entries[0]);
    }
};

}  // namespace qmc
