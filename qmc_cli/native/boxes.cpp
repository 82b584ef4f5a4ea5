// The worst anchored box: by annealing (a lower bound), and by a sweep in the plane (exact).
#include <limits>

#include "discrepancy.hpp"

namespace qmc {

BoxProblem::BoxProblem(Matrix<const i64> sorted, Table edges, const i64* weights, double unit,
                       int volume_sign)
    : n(sorted.cols),
      dim(sorted.rows),
      volume_sign(volume_sign),
      unit(unit),
      weight(weights, weights + n),
      order(sorted.data, sorted.data + sorted.size()),
      rank(order.size()),
      edge(edges.data, edges.data + edges.size()),
      logs(edge.size()) {
    for (size_t j = 0; j < dim; ++j)
        for (u32 r = 0; r < n; ++r) rank.at(order[j * n + r] * dim + j) = r;
    for (size_t i = 0; i < edge.size(); ++i) logs[i] = std::log(std::max(edge[i], 1e-100));
}

double BoxProblem::value(i64 inside, const u32* thresholds) const {
    double volume = volume_sign;
    for (size_t j = 0; j < dim; ++j) volume *= edge[j * (n + 1) + thresholds[j]];
    return double(inside) * unit + volume;
}

// Each step redraws one side from all its positions, by their values plus noise that cools.
Box anneal(const BoxProblem& p, u64 seed, size_t sweeps, double heat, const Stop& stop) {
    auto random = [state = mix(seed)]() mutable { return mix(state += GOLDEN); };
    auto uniform = [&] { return from_word(random() >> 12, 0); };
    std::vector<u32> sides(p.dim), misses(p.n);
    const double spread = 4 * uniform() / double(p.dim + 2);
    for (size_t j = 0; j < p.dim; ++j) {
        sides[j] = u32(double(p.n) * std::max(0.0, 1 - 2 * spread * uniform()));
        for (size_t r = sides[j]; r < p.n; ++r) ++misses[p.order[j * p.n + r]];
    }
    Box best;
    for (size_t step = 0; step < sweeps * p.dim && !(stop && step); ++step) {
        const size_t j = step % p.dim;
        const double noise =
            heat * std::max(0.0, 1 - 1.15 * double(step / p.dim + 1) / double(sweeps));
        const u32* order = &p.order[j * p.n];
        const double* edge = &p.edge[j * (p.n + 1)];
        double others = p.volume_sign;
        for (size_t i = 0; i < p.dim; ++i) others *= i == j ? 1 : p.edge[i * (p.n + 1) + sides[i]];

        i64 inside = 0, chosen_inside = 0;
        u32 chosen = 0;
        double top = -std::numeric_limits<double>::infinity();
        auto consider = [&](u32 t) {
            double value = double(inside) * p.unit + others * edge[t];
            if (value + 16 * noise <= top) return;
            value += noise * leading_zeros(random() | u64(1) << 47);  // a geometric tail
            if (value > top) top = value, chosen = t, chosen_inside = inside;
        };
        for (u32 r = 0; r < p.n; ++r) {
            if (misses[order[r]] != (r >= sides[j])) continue;
            if (p.volume_sign > 0) consider(r);
            inside += p.weight[order[r]];
            if (p.volume_sign <= 0 && p.weight[order[r]] > 0) consider(r + 1);
        }
        consider(u32(p.n));  // also for a closed box, which could not otherwise grow past a gap
        for (; sides[j] < chosen; ++sides[j]) --misses[order[sides[j]]];
        for (; sides[j] > chosen; --sides[j]) ++misses[order[sides[j] - 1]];
        if (double value = p.value(chosen_inside, sides.data()); value > best.value)
            best = {value, sides};
    }
    return best;
}

namespace {

// A kinetic tournament over the second side. Each candidate is a line in the first side x; a node
// keeps its winner, and the x at which a winner below it is next overtaken. O(n log^2 n) in all.
class Tournament {
    struct Node {
        i64 sum, inside;
        double slope, expiry;
    };
    static constexpr double NEVER = std::numeric_limits<double>::infinity();
    std::vector<Node> nodes;
    size_t leaves = 1;
    double unit, x = 0;

    void play(size_t i) {
        const Node &left = nodes[2 * i], &right = nodes[2 * i + 1];
        const double lead = double(left.sum + right.inside - left.inside) * unit;
        const double rate = right.slope - left.slope;
        const bool right_wins = lead + rate * x > 0;
        const double overtaken = (right_wins ? rate < 0 : rate > 0) ? -lead / rate : NEVER;
        nodes[i] = {left.sum + right.sum, right_wins ? left.sum + right.inside : left.inside,
                    right_wins ? right.slope : left.slope,
                    std::min({overtaken, left.expiry, right.expiry})};
    }

    void replay(size_t i) {
        if (nodes[i].expiry >= x) return;
        replay(2 * i), replay(2 * i + 1), play(i);
    }

  public:
    explicit Tournament(const BoxProblem& p) : unit(p.unit) {
        while (leaves < p.n) leaves *= 2;
        nodes.resize(2 * leaves);
        // Leaf r is threshold r + 1. The sweep weighs threshold 0 itself.
        for (size_t r = 0; r < leaves; ++r)
            nodes[leaves + r] = {0, 0, p.volume_sign * p.edge[p.n + 2 + std::min(r, p.n - 1)],
                                 NEVER};
        for (size_t i = leaves - 1; i; --i) play(i);
    }

    void add(size_t rank, i64 weight) {
        size_t i = leaves + rank;
        nodes[i].inside = nodes[i].sum = weight;
        while (i /= 2) play(i);
    }

    double best_at(double side) {
        x = side, replay(1);
        return double(nodes[1].inside) * unit + nodes[1].slope * x;
    }
};

}  // namespace

Box sweep_plane(const BoxProblem& p, const Stop& stop) {
    Tournament tournament(p);
    u32 first = 0;
    double top = -2;
    for (u32 t = 0; t <= p.n && !stop; ++t) {
        double value =
            std::max(tournament.best_at(p.edge[t]), p.volume_sign * p.edge[t] * p.edge[p.n + 1]);
        if (value > top) top = value, first = t;
        if (t < p.n) tournament.add(p.rank[2 * p.order[t] + 1], p.weight[p.order[t]]);
    }
    Box best;
    i64 inside = 0;
    for (u32 t = 0; t <= p.n; ++t) {
        const u32 sides[] = {first, t};
        if (double value = p.value(inside, sides); value > best.value) best = {value, {first, t}};
        if (t < p.n && p.rank[2 * p.order[p.n + t]] < first) inside += p.weight[p.order[p.n + t]];
    }
    return best;
}

}  // namespace qmc
