// Searches and sums over point sets. See _core.pyi.
#pragma once

#include <mutex>

#include "common.hpp"

namespace qmc {

// Weighted points and the objective: weight inside an anchored box + volume_sign * its volume.
// Each coordinate is ranked, so a box is one threshold per coordinate: it holds the ranks below it.
struct BoxProblem {
    size_t n, dim;
    int volume_sign;               // -1 closed boxes, +1 open boxes, 0 two samples
    double unit;                   // weights are integers, in these units
    std::vector<i64> weight;       // by point
    std::vector<u32> order, rank;  // [dim][n]: the point of each rank, the rank of each point
    std::vector<double> edge,
        logs;  // [dim][n + 1]: the box's side at each threshold, its logarithm

    BoxProblem(Matrix<const i64> order, Table edges, const i64* weight, double unit,
               int volume_sign);
    double value(i64 inside, const u32* thresholds) const;
};

struct Box {
    double value = -2;
    std::vector<u32> thresholds;
};

Box anneal(const BoxProblem& problem, u64 seed, size_t sweeps, double heat, const Stop& stop);
Box sweep_plane(const BoxProblem& problem, const Stop& stop);

// Branch and bound, shared by the threads that call work().
class BoxSearch {
  public:
    BoxSearch(const BoxProblem& problem, double floor, double ceiling);
    void work(const Stop& stop, u64 budget);
    Box best() const { return found; }
    double open_bound() const;

  private:
    template <int Sign>
    friend class Explorer;
    struct Node {
        std::vector<u32> low, high;
        double bound;
    };
    const BoxProblem& problem;
    const double ceiling;
    std::atomic<double> level;  // nothing below this is worth finding
    std::atomic<bool> hungry{false};
    mutable std::mutex mutex;
    std::vector<Node> pending;
    int busy = 0;
    Box found;
};

void kernel_sums(Block out, Table x, Table a, Table scales, Table slopes, bool is_centered,
                 size_t source_begin, size_t source_end, size_t target_begin, const Stop& stop);
std::pair<double, double> ordered_pair_sum(Matrix<const i64> ranks, Table lower, Table upper,
                                           const Stop& stop);
double nearest_squared(Table x, size_t begin, size_t end, double best, double* each,
                       const Stop& stop);
void pivot(i64* weight, i64 full, Matrix<const u32> digits, Matrix<const i64> shapes,
           double* tallies, u64 seed);

}  // namespace qmc
