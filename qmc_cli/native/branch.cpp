// The worst anchored box by depth-first branch and bound. A thread with no work is handed the
// shallowest waiting node of another, and whatever is left when the search stops is handed back.
#include <chrono>
#include <thread>

#include "relaxation.hpp"

namespace qmc {

// Past these a node is set aside and begun afresh, which bounds the memory.
constexpr size_t MAX_DEPTH = 1000, MAX_STACKED = 1 << 23;

template <int Sign>
class Explorer {
    struct Frame {
        Ranges ranges, sibling;
        double bound = 0;
        bool waiting = false;  // the sibling is still to be searched
    };

    BoxSearch& search;
    const Stop& stop;
    const u64 budget;
    const size_t dim;
    Relaxation<Sign> node;
    std::vector<Frame> frames;

    std::vector<u32> thresholds(const Ranges& ranges, size_t Range::* end) const {
        std::vector<u32> result;
        for (size_t j = 0; j < dim; ++j) result.push_back(node.threshold(j, ranges[j].*end));
        return result;
    }

    void offer(const Ranges& ranges, double inside) {
        const std::vector<u32> corner = thresholds(ranges, &Range::first);
        const double value = search.problem.value(i64(inside), corner.data());
        if (value < search.level) return;
        std::lock_guard lock(search.mutex);
        Box& best = search.found;
        if (value > best.value || (value == best.value && corner < best.thresholds))
            best = {value, corner};
        search.level = std::max<double>(search.level, value);
    }

    void hand_over(const Ranges& ranges, double bound) {
        BoxSearch::Node work{thresholds(ranges, &Range::first), thresholds(ranges, &Range::last),
                             bound};
        std::lock_guard lock(search.mutex);
        search.pending.push_back(std::move(work));
    }

    void feed_idle_thread(size_t depth) {
        for (size_t k = 0; k < depth; ++k)
            if (Frame& f = frames[k]; f.waiting) {
                f.waiting = search.hungry = false;
                return hand_over(f.sibling, f.bound);
            }
    }

    bool must_leave() const { return stop || node.steps > budget || search.level > search.ceiling; }

    // The coordinate most worth splitting, or dim if none can be; and the undecided entries.
    std::pair<size_t, size_t> widest(const Ranges& ranges) const {
        size_t chosen = dim, total = 0;
        double most = -1;
        for (size_t j = 0; j < dim; ++j) {
            const Range& r = ranges[j];
            const size_t count = node.first_past(r, r.last) - node.first_past(r, r.first);
            const double span = Sign ? node.sides[r.last].log - node.sides[r.first].log : 1;
            const double size = (double(count) + 0.1) * span;
            if (r.first < r.last && size > most) most = size, chosen = j;
            total += count;
        }
        return {chosen, total};
    }

    // Bound the node while that removes much. Returns the coordinate to split, or dim if it is
    // done.
    size_t tighten(Frame& f, State& s) {
        for (;;) {
            const double level = search.level - MARGIN, bound = node.bound(f.ranges, s, level);
            if ((f.bound = std::min(f.bound, bound)) < level) return dim;
            const size_t sides_end = f.ranges.back().last + 1, entries_end = f.ranges.back().end;
            if (sides_end - s.sides == dim) return offer(f.ranges, s.inside), dim;
            for (Range& r : f.ranges)
                if (!node.trim(r)) return dim;
            const auto [j, left] = widest(f.ranges);
            if (j < dim && (4 * left >= 3 * (entries_end - s.entries) || stop))
                return s.sides = sides_end, s.entries = entries_end, j;
        }
    }

    void visit(size_t depth, State s) {
        Frame& f = frames[depth];
        if (must_leave() || depth == MAX_DEPTH || s.sides + s.entries > MAX_STACKED)
            return hand_over(f.ranges, f.bound);
        if (search.hungry.load(std::memory_order_relaxed)) feed_idle_thread(depth);
        const size_t mark = node.trail.size();
        const size_t j = tighten(f, s);
        if (j == dim) return node.undo(mark);

        // Cut at the middle undecided point.
        const Range& r = f.ranges[j];
        const size_t from = node.first_past(r, r.first), to = node.first_past(r, r.last);
        const size_t cut =
            from < to ? node.entries[(from + to) / 2].side : (r.first + r.last + 1) / 2;
        const bool upper_first = node.peaks[j] >= cut;
        Frame& child = frames[depth + 1];
        child.ranges = f.sibling = f.ranges;
        (upper_first ? child.ranges : f.sibling)[j].first = cut;
        (upper_first ? f.sibling : child.ranges)[j].last = cut - 1;
        node.trim(child.ranges[j]), node.trim(f.sibling[j]);

        child.bound = f.bound, f.waiting = true;
        visit(depth + 1, s);
        if (std::exchange(f.waiting, false)) {
            child.ranges = f.sibling, child.bound = f.bound;
            visit(depth + 1, s);
        }
        node.undo(mark);
    }

  public:
    Explorer(BoxSearch& search, const Stop& stop, u64 budget)
        : search(search),
          stop(stop),
          budget(budget),
          dim(search.problem.dim),
          node(search.problem),
          frames(MAX_DEPTH + 1) {}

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
            const BoxSearch::Node work = std::move(search.pending.back());
            search.pending.pop_back(), ++search.busy;
            lock.unlock();
            frames[0].bound = work.bound;
            visit(0, node.reset(work.low, work.high, frames[0].ranges));
            lock.lock();
            --search.busy;
        }
    }
};

BoxSearch::BoxSearch(const BoxProblem& problem, double floor, double ceiling)
    : problem(problem), ceiling(ceiling), level(floor) {
    pending.push_back(
        {std::vector<u32>(problem.dim), std::vector<u32>(problem.dim, u32(problem.n)), 1});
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
