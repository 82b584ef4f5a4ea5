// Digital constructions in any base, and Owen's nested uniform scrambling.
//
// Owen's tree has a random permutation at every node. Here each is drawn on demand from a hash of
// the node. The nodes along a run of zeros share one hash, so the digits past the last nonzero one
// are all scrambled at the cost of one. The top of the tree is shared by many points, and tabulated.
#include "points.hpp"

namespace qmc {
namespace {

constexpr size_t MAX_DIGITS = 52, TILE_ROWS = 96, PANEL = 32, MOST_TABULATED = 4096;

// A random permutation of the nonzero digits, applied to x.
// For a large prime, `reciprocal` is 2^64 / base rounded up; other bases are shuffled.
template <bool IsAffine>
u64 permute_nonzero(u64 x, u64 base, u64 reciprocal, u64 random) {
    if (IsAffine) {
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

    // Given other weights for the digits, it returns the change in their sum by those.
    i64 advance(const i64* lead_weight = nullptr) {
        i32 c = 0;
        for (; ++index[c] == base && c + 1 < count; ++c) index[c] = 0;
        const i32* step = steps + c * count;
        i64 change = 0, lead = 0;
        for (i32 r = 0, rows = height[c]; r < rows; ++r) {
            i32 delta = step[r] - (digit[r] + step[r] >= base ? base : 0);
            digit[r] += delta;
            change += delta * weight[r];
            if (lead_weight) lead += delta * lead_weight[r];
        }
        value += change;
        return lead;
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
};

// A node maps digit x to (a permutation fixing 0)(x) + z. The z along a run of zeros are the
// successive digits of one random fraction.
class Tree {
    struct Path {
        u64 node, fraction;
        i64 prefix, result;
    };
    u64 key;
    i32 depth;
    std::vector<Path> paths;  // by the first `depth` digits, reversed: Halton's order
    i64 lead, lead_weight[MAX_DIGITS];

    template <bool IsAffine>
    void descend(Path& path, const Odometer& odometer, i32 r, i32 digit) const {
        const u64 base = u64(odometer.base);
        auto [z, rest] = multiply(path.fraction, base);
        path.fraction = rest;
        if (digit) {
            z += base == 2 ? 1
                           : permute_nonzero<IsAffine>(digit, base, odometer.reciprocal,
                                                      mix(path.node + r + 1));
            path.prefix += digit * odometer.weight[r];
            path.fraction = path.node = mix(key + path.prefix * GOLDEN);
        }
        path.result += i64(std::min(z, z - base)) * odometer.weight[r];
    }

    template <bool IsAffine>
    void scramble(Odometer& odometer, double* out, size_t stride, size_t rows) {
        for (size_t i = 0; i < rows; ++i, lead += odometer.advance(lead_weight)) {
            Path path = paths[size_t(lead)];
            i32 r = depth;
            for (; path.prefix != odometer.value; ++r)
                descend<IsAffine>(path, odometer, r, odometer.digit[r]);
            const i64 cells = r ? odometer.weight[r - 1] : odometer.weight[0] * odometer.base;
            out[i * stride] = double(path.result + i64(multiply(path.fraction, cells).high));
        }
    }

  public:
    void reset(const Odometer& odometer, u64 new_key, size_t rows) {
        key = new_key, lead = 0;
        paths.assign(1, {mix(key), mix(key), 0, 0});
        std::fill_n(lead_weight, MAX_DIGITS, 0);
        const size_t most = std::min(rows / 2, MOST_TABULATED);
        for (depth = 0; paths.size() * odometer.base <= most; ++depth) {
            const size_t size = paths.size();
            lead += odometer.digit[depth] * (lead_weight[depth] = i64(size));
            paths.resize(size * odometer.base);
            for (i32 digit = odometer.base; digit--;)
                for (size_t k = 0; k < size; ++k) {
                    Path& path = paths[digit * size + k] = paths[k];
                    if (odometer.reciprocal) descend<true>(path, odometer, depth, digit);
                    else descend<false>(path, odometer, depth, digit);
                }
        }
    }

    void fill(Odometer& odometer, double* out, size_t stride, size_t rows) {
        if (odometer.reciprocal) scramble<true>(odometer, out, stride, rows);
        else scramble<false>(odometer, out, stride, rows);
    }
};

}  // namespace

void fill_digits(Block out, u64 start, Matrix<const i64> layout, const i32* steps,
                 const u64* owen_keys, double offset) {
    const size_t panel = owen_keys ? 8 : PANEL;  // so that the trees' tables fit in the cache
    std::vector<Odometer> odometers(panel);
    std::vector<Tree> trees(owen_keys ? panel : 0);
    vectorized([&] {
        for (size_t left = 0; left < out.cols; left += panel) {
            const size_t width = std::min(panel, out.cols - left);
            double scale[PANEL];
            for (size_t j = 0; j < width; ++j) {
                odometers[j].reset(layout[left + j], steps, start);
                if (owen_keys) trees[j].reset(odometers[j], owen_keys[left + j], out.rows);
                scale[j] = double(odometers[j].weight[0] * odometers[j].base);
            }
            // Numerators go column by column into a tile that stays in the first-level cache.
            double tile[TILE_ROWS][PANEL + 8];
            for (size_t top = 0; top < out.rows; top += TILE_ROWS) {
                const size_t rows = std::min(TILE_ROWS, out.rows - top);
                for (size_t j = 0; j < width; ++j) {
                    if (owen_keys) trees[j].fill(odometers[j], &tile[0][0] + j, PANEL + 8, rows);
                    else odometers[j].plain(&tile[0][0] + j, PANEL + 8, rows);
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
