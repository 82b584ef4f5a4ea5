// Elementary functions and a matrix product in plain arithmetic. The last bits of libm, NumPy and
// BLAS depend on the platform and the CPU; the points that a seed gives must not.
#include <limits>

#include "points.hpp"

namespace qmc {
namespace {

constexpr double INF = std::numeric_limits<double>::infinity();
constexpr double LN2_HIGH = 0x1.62e42feep-1, LN2_LOW = 0x1.a39ef35793c76p-33;

// Estrin's scheme, whose chain of dependent steps is far shorter than Horner's.
template <size_t N>
inline double polynomial(const double (&c)[N], double x) {
    if constexpr (N == 1) return c[0];
    else {
        double pairs[(N + 1) / 2];
        for (size_t k = 0; k < N; k += 2) pairs[k / 2] = k + 1 < N ? c[k] + c[k + 1] * x : c[k];
        return polynomial(pairs, x * x);
    }
}

constexpr double inverse_factorial(int n) {
    double factorial = 1;
    for (; n > 1; --n) factorial *= n;
    return 1 / factorial;
}

// The Taylor series of exp from the term x^K / K!, taking every Stride-th up to Last.
template <int K, int Stride, int Last>
inline double taylor(double x) {
    constexpr double c = inverse_factorial(K);
    if constexpr (K >= Last) return c;
    else return c + x * taylor<K + Stride, Stride, Last>(x);
}

inline double exp_of(double x) {
    x = x < -750 ? -750 : x > 750 ? 750 : x;
    double k = rounded(x * 1.4426950408889634), r = (x - k * LN2_HIGH) - k * LN2_LOW;
    auto two_to = [](double e) {
        return bit_cast<double>(bit_cast<u64>(e + (ROUNDER + 1023)) << 52);
    };
    double half = rounded(k / 2);
    return (1 + (r + r * r * taylor<2, 1, 13>(r))) * two_to(half) * two_to(k - half);
}

// For zero or a normal positive x = 2^k m, by the series of 2 atanh((m - 1) / (m + 1)).
inline double log_of(double x) {
    static constexpr double series[] = {2. / 3,  2. / 5,  2. / 7,  2. / 9,  2. / 11,
                                        2. / 13, 2. / 15, 2. / 17, 2. / 19, 2. / 21};
    constexpr u64 ROOT_HALF = 0x3FE6A09E667F3BCD;
    u64 bits = bit_cast<u64>(x) + (ONE - ROOT_HALF);
    double k = bit_cast<double>(bits >> 52 | bit_cast<u64>(ROUNDER)) - (ROUNDER + 1023);
    double f = bit_cast<double>((bits & WORD_MASK) + ROOT_HALF) - 1, s = f / (2 + f);
    double result =
        k * LN2_HIGH + (f - (s * (f - s * s * polynomial(series, s * s)) - k * LN2_LOW));
    return x > 0 ? result : -INF;
}

inline double sin_turns_of(double u) {
    u -= rounded(u);
    double x = 6.283185307179586 * (u > 0.25 ? 0.5 - u : u < -0.25 ? -0.5 - u : u);
    return x - x * (x * x) * taylor<3, 2, 21>(-x * x);
}

// Wichura's rational approximations (Algorithm AS 241), good to about 1e-16.
constexpr double CENTRE_P[] = {3.3871328727963666080, 133.14166789178437745, 1971.5909503065514427,
                               13731.693765509461125, 45921.953931549871457, 67265.770927008700853,
                               33430.575583588128105, 2509.0809287301226727};
constexpr double CENTRE_Q[] = {1,
                               42.313330701600911252,
                               687.18700749205790830,
                               5394.1960214247511077,
                               21213.794301586595867,
                               39307.895800092710610,
                               28729.085735721942674,
                               5226.4952788528545610};
constexpr double NEAR_P[] = {1.42343711074968357734,    4.63033784615654529590,
                             5.76949722146069140550,    3.64784832476320460504,
                             1.27045825245236838258,    2.41780725177450611770e-1,
                             2.27238449892691845833e-2, 7.74545014278341407640e-4};
constexpr double NEAR_Q[] = {1,
                             2.05319162663775882187,
                             1.67638483018380384940,
                             6.89767334985100004550e-1,
                             1.48103976427480074590e-1,
                             1.51986665636164571966e-2,
                             5.47593808499534494600e-4,
                             1.05075007164441684324e-9};
constexpr double FAR_P[] = {6.65790464350110377720,    5.46378491116411436990,
                            1.78482653991729133580,    2.96560571828504891230e-1,
                            2.65321895265761230930e-2, 1.24266094738807843860e-3,
                            2.71155556874348757815e-5, 2.01033439929228813265e-7};
constexpr double FAR_Q[] = {1,
                            5.99832206555887937690e-1,
                            1.36929880922735805310e-1,
                            1.48753612908506148525e-2,
                            7.86869131145613259100e-4,
                            1.84631831751005468180e-5,
                            1.42151175831644588870e-7,
                            2.04426310338993978564e-15};

template <class F>
void each(Block block, F function) {
    vectorized([=] {
        for (size_t i = 0; i < block.size(); ++i) block.data[i] = function(block.data[i]);
    });
}

}  // namespace

void exp(Block block) {
    each(block, [](double x) { return exp_of(x); });
}
void log(Block block) {
    each(block, [](double x) {
        const bool is_subnormal = x < std::numeric_limits<double>::min();
        const double result = log_of(is_subnormal ? x * 0x1p54 : x);
        return x == INF ? INF : is_subnormal ? result - 54 * (LN2_HIGH + LN2_LOW) : result;
    });
}
void sin_turns(Block block) {
    each(block, [](double x) { return sin_turns_of(x); });
}

// The normal tail beyond x >= 0, over the density at x. Times x + 5, that is smooth in
// t = (x - 5) / (x + 5); this polynomial meets it at the Chebyshev nodes of [-1, 1].
void mills_ratio(Block block) {
    static constexpr double series[] = {
        1.9280810471531575,      -1.66786659518896,       1.2415470615738775,
        -0.7859110755465564,     0.4136447157321585,      -0.17325473408686237,
        0.05212550242204108,     -0.007503282824110726,   -0.001999962068763271,
        0.0013658591836822514,   -0.00014883252059344195, -0.00012473575030704642,
        4.1812674011026156e-05,  9.975019887056722e-06,   -6.940506858753588e-06,
        -8.364769829555506e-07,  1.0865133209531299e-06,  9.714014063729512e-08,
        -1.6895078588786817e-07, -1.7716963082651295e-08, 2.3233082810126316e-08,
        3.31402066848201e-09,    -1.9658975117262993e-09, -3.557387268980383e-10};
    each(block, [](double x) { return polynomial(series, 1 - 10 / (x + 5)) / (x + 5); });
}

void normal_quantile(Block block) {
    vectorized([=] {
        constexpr size_t TILE = 1024;
        double tail[TILE], root[TILE], value[TILE];
        u32 where[TILE];
        for (size_t done = 0; done < block.size(); done += TILE) {
            const size_t size = std::min(TILE, block.size() - done);
            double* u = block.data + done;
            // Gather the 15% in the tails, so that both formulas run at full vector width.
            size_t tails = 0;
            for (size_t first = 0; first < size; first += 64) {
                u64 marks = 0;
                for (u64 k = 0, count = std::min<size_t>(64, size - first); k < count; ++k)
                    marks |= u64(std::fabs(u[first + k] - 0.5) > 0.425) << k;
                for (; marks; marks &= marks - 1, ++tails)
                    tail[tails] = u[where[tails] = u32(first) + trailing_zeros(marks)];
            }
            for (size_t i = 0; i < size; ++i) {
                double q = u[i] - 0.5, r = 0.180625 - q * q;
                u[i] = q * polynomial(CENTRE_P, r) / polynomial(CENTRE_Q, r);
            }
            for (size_t t = 0; t < tails; ++t) root[t] = -log_of(std::min(tail[t], 1 - tail[t]));
            for (size_t t = 0; t < tails; ++t) {
                const double r = (root[t] = std::sqrt(root[t])) - 1.6;
                value[t] = polynomial(NEAR_P, r) / polynomial(NEAR_Q, r);
            }
            for (size_t t = 0; t < tails; ++t) {
                if (double r = root[t] - 5; r > 0)
                    value[t] = r == INF ? INF : polynomial(FAR_P, r) / polynomial(FAR_Q, r);
                u[where[t]] = std::copysign(value[t], tail[t] - 0.5);
            }
        }
    });
}

void matrix_product(Block out, Table left, Table right) {
    std::fill_n(out.data, out.size(), 0.0);
    vectorized([=] {
        for (size_t top = 0; top < out.rows; top += 8)  // eight rows share each row of `right`
            for (size_t k = 0; k < right.rows; ++k)
                for (size_t i = top; i < std::min(top + 8, out.rows); ++i) {
                    double* __restrict row = out[i];
                    const double factor = left[i][k], *other = right[k];
                    for (size_t j = 0; j < out.cols; ++j) row[j] += factor * other[j];
                }
    });
}

void transpose(Block out, Table block) {
    for (size_t top = 0; top < block.rows; top += 64)
        for (size_t j = 0; j < block.cols; ++j)
            for (size_t i = top; i < std::min(top + 64, block.rows); ++i) out[j][i] = block[i][j];
}

}  // namespace qmc
