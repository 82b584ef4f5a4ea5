// Digital constructions in any base, and Owen's nested uniform scrambling.
//
// Owen's tree has a random permutation at every node. Here each is drawn on demand from a hash of
// the node. The nodes along a run of zeros share one hash, so the digits past the last nonzero one
// are all scrambled at the cost of one.
#include "points.hpp"

namespace qmc {
namespace {

constexpr size_t MAX_DIGITS = 52, TILE_ROWS = 96, PANEL = 32;

inline u32 hash32(u32 x, u32 key0, u32 key1) {
    x = (x ^ key0) * 0x9E3779B1u;
    x = ((x ^ x >> 16) + key1) * 0x21F0AAADu;
    x = (x ^ x >> 15) * 0x735A2D97u;
    return x ^ x >> 15;
}

// The flips of five binary digits: the 31 nodes of their subtree are 31 bits of one hash.
inline u32 five_flips(u32 path, u32 key0, u32 key1) {
    u32 subtree = hash32(path >> 5, key0, key1), leaf = (path & 31) | 32;
    auto flip = [&](int level) { return subtree >> (leaf >> (5 - level)) & 1; };
    return flip(0) << 4 | flip(1) << 3 | flip(2) << 2 | flip(3) << 1 | flip(4);
}

// A random permutation of the nonzero digits, applied to x.
u64 permute_nonzero(u64 x, u64 base, bool affine, u64 random) {
    if (affine) {
        // Two random multipliers around a keyed involution: uniform on pairs, as the variance needs.
        auto times = [&](u64 y, u64 bits) { return u32(y * (1 + (bits * (base - 1) >> 32)) % base); };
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
    bool affine;
    const i32* steps;
    i32 index[MAX_DIGITS], digit[MAX_DIGITS], height[MAX_DIGITS];
    i64 weight[MAX_DIGITS], value;

    void reset(const i64* layout, const i32* all_steps, u64 start) {
        base = i32(layout[0]), count = i32(layout[1]), affine = layout[3];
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
                z += base == 2 ? 1 : permute_nonzero(digit[r], base, affine, mix(node + r + 1));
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

void owen_binary(Block block, const u64* keys) {
    // Keys repeat through a tile, so that the loop is flat however few the dimensions.
    const size_t tile = block.cols * ((512 + block.cols - 1) / block.cols);
    std::vector<u32> storage(5 * tile);
    for (size_t i = 0; i < tile; ++i) {
        storage[i] = u32(keys[i % block.cols]);
        storage[tile + i] = u32(keys[i % block.cols] >> 32);
    }
    vectorized([=, key0 = storage.data()] {
        u32 *key1 = key0 + tile, *head = key1 + tile, *tail = head + tile, *flips = tail + tile;
        for (size_t done = 0; done < block.size(); done += tile) {
            const size_t size = std::min(tile, block.size() - done);
            double* x = block.data + done;
            u32 any_tail = 0;
            // The first 30 digits, under a leading 1 that tells nodes of different depths apart.
            for (size_t i = 0; i < size; ++i) {
                u64 word = to_word(x[i]);
                head[i] = u32(word >> 22) | 1u << 30;
                any_tail |= tail[i] = u32(word) & 0x3FFFFF;
            }
            for (size_t i = 0; i < size; ++i) flips[i] = hash32(head[i], key0[i], key1[i]) >> 10;
            for (size_t i = 0; any_tail && i < size; ++i)
                for (u32 seen = 0, rest = tail[i]; rest;) {
                    u32 one = 1u << (63 - leading_zeros(rest));
                    seen |= one, rest ^= one;
                    u64 node = mix(keys[i % block.cols] + (u64(head[i]) << 22 | seen) * GOLDEN);
                    flips[i] ^= u32(node) & (one - 1);
                }
            for (size_t i = 0; i < size; ++i) {
                const u32 path = head[i];
                auto at = [&](int shift) { return five_flips(path >> shift, key0[i], key1[i]) << shift; };
                head[i] = path ^ (at(25) | at(20) | at(15) | at(10) | at(5) | at(0));
            }
            for (size_t i = 0; i < size; ++i)
                x[i] = from_word((u64(head[i]) << 22 & WORD_MASK) | (tail[i] ^ flips[i]), HALF_CELL);
        }
    });
}

}  // namespace qmc
