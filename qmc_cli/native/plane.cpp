// The best places for points of the plane whose order in both coordinates is given (Clement, Doerr,
// Klamroth and Paquete). A star discrepancy of at most z means that at every corner of their grid
//
//     (points in the closed box) / n - z  <=  x_i y_j  <=  (points in the open box) / n + z.
//
// These are difference constraints on log x and -log y. So Bellman and Ford's method, which here
// raises x and lowers y until all hold, finds a solution if there is one.
#include "designs.hpp"

namespace qmc {

i64 place_in_plane(Block points, const i64* ranks, double z, double ceiling, size_t sweeps,
                   const Stop& stop) {
    const size_t n = points.cols;
    const double slack = z * double(n), tolerance = 1 + 1e-7 * z;
    double *x = points[0], *y = points[1];
    // Scaled by n. Of the rows so far, below[j] points are under rank j.
    std::vector<double> below(n + 1), inverse(n);
    size_t sweep = 0;
    bool is_settled = false, is_possible = true;
    vectorized([&] {
        for (; sweep < sweeps && is_possible && !is_settled && !stop; ++sweep) {
            is_settled = true;
            for (size_t j = n; j--;) {
                y[j] = std::min(
                    {y[j], (double(j) + slack) / double(n), j + 1 < n ? y[j + 1] : ceiling});
                is_possible &= y[j] * double(n) >= double(j + 1) - slack && y[j] > 0;
                inverse[j] = 1 / y[j];
            }
            std::fill(below.begin(), below.end(), 0);
            for (size_t i = 0; i < n && is_possible; ++i) {
                const size_t rank = size_t(ranks[i]);
                // Positive floats are ordered as their bits are, and that maximum vectorises.
                i64 least = bit_cast<i64>(std::max(double(i + 1) - slack, 0.0));
                for (size_t j = rank; j < n; ++j)
                    least =
                        std::max(least, bit_cast<i64>((below[j + 1] + (1 - slack)) * inverse[j]));
                const double needed =
                    std::max(bit_cast<double>(least) / double(n), i ? x[i - 1] : 0);
                is_settled &= sweep && needed <= x[i] * tolerance;
                x[i] = std::max(x[i], needed);
                is_possible = x[i] <= std::min(ceiling, (double(i) + slack) / double(n));
                const double scale = 1 / (x[i] * double(n));
                for (size_t j = rank + 1; j < n; ++j)
                    y[j] = std::min(y[j], (below[j] + slack) * scale);
                for (size_t j = rank + 1; j <= n; ++j) below[j] += 1;
            }
        }
    });
    return is_settled && is_possible ? i64(sweep) : -i64(sweep);
}

}  // namespace qmc
