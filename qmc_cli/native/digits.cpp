// Digital constructions in any base, and Owen's nested uniform scrambling.
//
// Owen's tree has a random permutation at every node. Here each is drawn on demand from a hash of
// the node. The nodes along a run of zeros share one hash, so the digits past the last nonzero one
// are all scrambled at the cost of one.
#include "points.hpp"

namespace qmc {
namespace {

constexpr size_t MAX_DIGITS = 52, TILE_ROWS = 96, PANEL = 32;

// A random permutation of the nonzero digits, applied to x.
// `reciprocal` is 2^64 / base rounded up, or 0 to shuffle.
u64 permute_nonzero(u64 x, u64 base, u64 reciprocal, u64 random) {
    if (reciprocal) {
        // Two random multipliers around a keyed involution: uniform on pairs, as the variance
        // needs.
        auto times = [&](u64 y, u64 bits) {
            const u64 product = y * (1 + (bits * (base - 1) >> 32));
            return product - multiply(product, reciprocal).high * base;
        };
        u64 more = mix(random), y = times(x, random >> 32) - 1;
        u64 partner = y ^ (more >> leading_zeros(base));
        return times((partner < base - 1 ? partner : y) + 1, u32(random));
    }
    // Follow one element through a Fisher-Yates shuffle.
    auto swap_with = [&](u64 i) { return multiply(mix(random + i * GOLDEN), i).high + 1; };
    u64 position = swap_with(x);
    for (u64 i = x + 1; i < base; ++i) position = swap_with(i) == position ? i : position;
    return position;
}

// One coordinate, advancing through consecutive indices.
struct Odometer {
    i32 base, count;
    u64 reciprocal;
    const i32* steps;
    i32 index[MAX_DIGITS], digit[MAX_DIGITS], height[MAX_DIGITS];
    i64 weight[MAX_DIGITS], value;

    void reset(const i64* layout, const i32* all_steps, u64 start) {
        base = i32(layout[0]), count = i32(layout[1]),
        reciprocal = layout[3] ? ~u64(0) / base + 1 : 0;
        steps = all_steps + layout[2];
        for (i32 c = 0; c < count; ++c, start /= base) index[c] = i32(start % base);
        i64 sum[MAX_DIGITS];
        std::copy_n(steps + count * count, count, sum);  // the shift follows the steps
        for (i32 c = 0; c < count; ++c) {
            i64 gray = index[c] + base - (c + 1 < count ? index[c + 1] : 0);
            height[c] = 0;
            for (i32 r = 0; r < count; ++r) {
                sum[r] += gray * steps[c * count + r];
                if (steps[c * count + r]) height[c] = r + 1;
            }
        }
        value = 0;
        for (i32 r = count - 1; r >= 0; --r) {
            weight[r] = r + 1 < count ? weight[r + 1] * base : 1;
            digit[r] = i32(sum[r] % base);
            value += digit[r] * weight[r];
        }
    }

    void advance() {
        i32 c = 0;
        for (; ++index[c] == base && c + 1 < count; ++c) index[c] = 0;
        const i32* step = steps + c * count;
        i64 change = 0;
        for (i32 r = 0, rows = height[c]; r < rows; ++r) {
            i32 delta = step[r] - (digit[r] + step[r] >= base ? base : 0);
            digit[r] += delta;
            change += delta * weight[r];
        }
        value += change;
    }

    void plain(double* out, size_t stride, size_t rows) {
        const bool runs = height[0] == 1 && steps[0] == 1;
        for (size_t i = 0; i < rows; ++i) {
            if (runs) {  // until a carry, only the first digit moves, and by one
                i32 run = std::min(base - 1 - std::max(index[0], digit[0]), i32(rows - 1 - i));
                i64 v = value;
                for (i32 k = 0; k < run; ++k, v += weight[0]) out[i++ * stride] = double(v);
                index[0] += run, digit[0] += run, value = v;
            }
            out[i * stride] = double(value);
            advance();
        }
    }

    // A node maps digit x to (a permutation fixing 0)(x) + z. The z along a run of zeros are the
    // successive digits of one random fraction.
    i64 scrambled(u64 key) const {
        u64 node = mix(key), fraction = node;
        i64 result = 0, prefix = 0;
        for (i32 r = 0; r < count; ++r) {
            if (prefix == value) return result + i64(multiply(fraction, weight[r] * base).high);
            auto [z, rest] = multiply(fraction, base);
            fraction = rest;
            if (digit[r]) {
                z += base == 2 ? 1 : permute_nonzero(digit[r], base, reciprocal, mix(node + r + 1));
                prefix += digit[r] * weight[r];
                fraction = node = mix(key + prefix * GOLDEN);
            }
            result += i64(z < u64(base) ? z : z - base) * weight[r];
        }
        return result;
    }
};

}  // namespace

void fill_digits(Block out, u64 start, Matrix<const i64> layout, const i32* steps,
                 const u64* owen_keys, double offset) {
    std::vector<Odometer> odometers(PANEL);
    vectorized([&] {
        for (size_t left = 0; left < out.cols; left += PANEL) {
            const size_t width = std::min(PANEL, out.cols - left);
            double scale[PANEL];
            for (size_t j = 0; j < width; ++j) {
                odometers[j].reset(layout[left + j], steps, start);
                scale[j] = double(odometers[j].weight[0] * odometers[j].base);
            }
            // Numerators go column by column into a tile that stays in the first-level cache.
            double tile[TILE_ROWS][PANEL + 8];
            for (size_t top = 0; top < out.rows; top += TILE_ROWS) {
                const size_t rows = std::min(TILE_ROWS, out.rows - top);
                for (size_t j = 0; j < width; ++j) {
                    Odometer& odometer = odometers[j];
                    if (!owen_keys) odometer.plain(&tile[0][0] + j, PANEL + 8, rows);
                    else
                        for (size_t i = 0; i < rows; ++i, odometer.advance())
                            tile[i][j] = double(odometer.scrambled(owen_keys[left + j]));
                }
                for (size_t i = 0; i < rows; ++i) {
                    double* __restrict row = out[top + i] + left;
                    for (size_t j = 0; j < width; ++j) row[j] = (tile[i][j] + offset) / scale[j];
                }
            }
        }
    });
}

}  // namespace qmc
