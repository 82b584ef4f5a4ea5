// Array views, integer helpers and the choice of vector width.
#pragma once

#include <algorithm>
#include <atomic>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <vector>
#ifdef _MSC_VER
#include <intrin.h>
#endif

namespace qmc {

using std::size_t;
using i32 = std::int32_t;
using i64 = std::int64_t;
using u32 = std::uint32_t;
using u64 = std::uint64_t;

// A borrowed row-major matrix.
template <class T>
struct Matrix {
    T* data;
    size_t rows, cols;
    T* operator[](size_t row) const { return data + row * cols; }
    size_t size() const { return rows * cols; }
};
using Block = Matrix<double>;
using Table = Matrix<const double>;

// Lets Python end a long loop that runs on another thread.
struct Stop {
    std::atomic<bool> flag{false};
    explicit operator bool() const { return flag.load(std::memory_order_relaxed); }
};

template <class To, class From>
inline To bit_cast(From from) {
    To to;
    std::memcpy(&to, &from, sizeof to);
    return to;
}

struct Wide {
    u64 high, low;
};

#ifdef _MSC_VER
inline Wide multiply(u64 a, u64 b) { return {__umulh(a, b), a * b}; }
inline int trailing_zeros(u64 x) {
    unsigned long i;
    _BitScanForward64(&i, x);
    return int(i);
}
inline int leading_zeros(u64 x) {
    unsigned long i;
    _BitScanReverse64(&i, x);
    return 63 - int(i);
}
#else
inline Wide multiply(u64 a, u64 b) {
    auto product = static_cast<unsigned __int128>(a) * b;
    return {u64(product >> 64), u64(product)};
}
inline int trailing_zeros(u64 x) { return __builtin_ctzll(x); }
inline int leading_zeros(u64 x) { return __builtin_clzll(x); }
#endif

// store(load(i)) for each i, with four loads ahead of their stores. Where speculative store bypass
// is switched off, as on many cloud machines, a load waits for every earlier store's address.
template <class Load, class Store>
inline void in_fours(size_t begin, size_t end, Load load, Store store) {
    for (; begin + 4 <= end; begin += 4) {
        const auto a = load(begin), b = load(begin + 1), c = load(begin + 2), d = load(begin + 3);
        store(a), store(b), store(c), store(d);
    }
    for (; begin < end; ++begin) store(load(begin));
}

constexpr double ROUNDER = 0x1.8p52;  // adding it rounds to an integer, held in the low bits
inline double rounded(double x) { return (x + ROUNDER) - ROUNDER; }

constexpr u64 GOLDEN = 0x9E3779B97F4A7C15;

// The finaliser of SplitMix64 (Steele, Lea and Flood).
inline u64 mix(u64 x) {
    x = (x ^ (x >> 30)) * 0xBF58476D1CE4E5B9;
    x = (x ^ (x >> 27)) * 0x94D049BB133111EB;
    return x ^ (x >> 31);
}

// A word is the first 52 binary digits of a coordinate: exactly the mantissa of 1 + x.
constexpr u64 WORD_MASK = (u64(1) << 52) - 1, ONE = u64(1023) << 52;
constexpr double HALF_CELL = 0x1p-53;

inline double from_word(u64 word, double offset) {
    return bit_cast<double>(word | ONE) - (1 - offset);
}
inline u64 to_word(double x) { return bit_cast<u64>(x + 1) & WORD_MASK; }

// 0 is the baseline, 1 AVX2, 2 AVX-512. Loops are written so that all give the same bits.
inline int simd_level = 0;

#if defined(__x86_64__) && defined(__GNUC__) && !defined(_WIN32)
inline int best_simd_level() {
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("bmi2")) return 0;
    return __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl") &&
                   __builtin_cpu_supports("avx512bw")
               ? 2
               : 1;
}
template <class F>
__attribute__((target("avx2,bmi,bmi2"), flatten)) void with_avx2(F loop) {
    loop();
}
template <class F>
__attribute__((target("avx512f,avx512dq,avx512vl,avx512bw,bmi,bmi2"), flatten)) void with_avx512(
    F loop) {
    loop();
}

// Compiles the loop once per instruction set, and runs the one in force.
template <class F>
void vectorized(F loop) {
    if (simd_level == 2) with_avx512(loop);
    else if (simd_level == 1) with_avx2(loop);
    else loop();
}
#else
inline int best_simd_level() { return 0; }
template <class F>
void vectorized(F loop) {
    loop();
}
#endif

}  // namespace qmc
