// Base 2 under Owen's nested uniform scramble: each digit is flipped by a random bit that depends
// on the digits before it.
//
// A word is split so that the work fits narrow vector lanes. Its head holds digits 1 to 12 in the
// upper 16 bits and 13 to 24 in the lower; its tail holds the other 28.
#include "points.hpp"

namespace qmc {
namespace {

using u16 = std::uint16_t;

constexpr size_t RUN = 512, TAIL_BITS = 28;
constexpr u32 ROOT = 1u << 28;  // ahead of the digits, it tells nodes of different depths apart

// Keyed rounds of shift and multiply. The upper half is well mixed.
inline u32 hash_high(u32 x, u32 key0, u32 key1) {
    x = (x ^ key0) * 0x21F0AAADu;
    x = (x ^ x >> 16) * (key1 | 1);
    return (x ^ x >> 15) * 0x735A2D97u;
}

inline u32 hash(u32 x, u32 key0, u32 key1) {
    x = hash_high(x, key0, key1);
    return x ^ x >> 15;
}

// The flips of the four digits from bit `top` down. The 15 nodes of their subtree are the bits of
// `tree` in preorder, so a 1 skips a left subtree.
inline u16 four_flips(u16 digits, int top, u16 tree) {
    u16 flips = tree & 0x8000;
    auto descend = [&](int level, int left_size) {
        tree = std::int16_t(digits << (14 - top + level)) < 0 ? u16(tree << left_size) : tree;
        flips |= tree & 0x8000 >> level;
    };
    descend(1, 7), descend(2, 3), descend(3, 1);
    return flips >> (15 - top);
}

inline u16 half(const u32* words, size_t i) {
    u16 value;
    std::memcpy(&value, reinterpret_cast<const char*>(words) + 2 * i, 2);
    return value;
}

// At most RUN values, each with its own keys. `used` has the tail's bits that may be set.
inline void scramble(double* out, size_t size, const u32* head, const u32* tail, u32 used,
                     const u32* key0, const u32* key1) {
    alignas(64) u32 trees[3][RUN], node[RUN], flipped[RUN], late[RUN];
    for (size_t i = 0; i < size; ++i) {
        const u32 path = head[i], a = key0[i], b = key1[i];
        auto pair = [&](u32 upper, int dropped) {
            return (upper & 0xFFFF0000) | hash_high(path >> dropped, a, b) >> 16;
        };
        trees[0][i] = pair(b, 16);
        trees[1][i] = pair(hash_high(path >> 24, a, b), 8);
        trees[2][i] = pair(hash_high(path >> 20, a, b), 4);
        late[i] = (node[i] = hash(path, a, b)) >> (32 - TAIL_BITS);
    }
    for (size_t i = 0; i < 2 * size; ++i) {
        const u16 digits = half(head, i);
        auto flips = [&](int k) { return four_flips(digits, 11 - 4 * k, half(trees[k], i)); };
        const u16 value = digits ^ (flips(0) | flips(1) | flips(2));
        std::memcpy(reinterpret_cast<char*>(flipped) + 2 * i, &value, 2);
    }
    // The nodes along a run of zeros share one hash, and each 1 draws the flips below it afresh.
    for (; used; used ^= 1u << (63 - leading_zeros(used)))
        for (size_t i = 0, one = 1u << (63 - leading_zeros(used)); i < size; ++i) {
            const u32 bit = u32(one), next = hash(node[i] + bit, key1[i], key0[i]);
            node[i] = tail[i] & bit ? next : node[i];
            late[i] ^= tail[i] & bit ? bit | (next & (bit - 1)) : 0;
        }
    for (size_t i = 0; i < size; ++i) {
        const u32 x = flipped[i], high = (x >> 8 & 0xFFF00) | (x >> 4 & 0xFF);
        out[i] = from_word(u64(high) << 32 | (x << TAIL_BITS | late[i]), HALF_CELL);
    }
}

// Consecutive rows from row 0, which is given: each is the last XOR the step of a bit.
inline void walk(u32* words, size_t rows, u64 start, Matrix<const u32> steps) {
    for (size_t i = 0; i < rows; ++i) {
        const u32* step = steps[std::min<size_t>(trailing_zeros(~(start + i)), steps.rows - 1)];
        const u32* __restrict last = words + i * steps.cols;
        u32* __restrict next = words + (i + 1) * steps.cols;
        for (size_t j = 0; j < steps.cols; ++j) next[j] = last[j] ^ step[j];
    }
}

}  // namespace

void fill_owen(Block out, u64 start, Matrix<const u32> heads, Matrix<const u32> tails,
               const u64* keys) {
    // Keys repeat through a tile of rows, so that the loops are flat however few the dimensions.
    const size_t dim = out.cols, rows = std::min(out.rows, (RUN + dim - 1) / dim),
                 tile = rows * dim;
    std::vector<u32> head(tile + dim, ROOT), tail(tile + dim), key0(tile), key1(tile);
    for (size_t i = 0; i < tile; ++i) key0[i] = u32(keys[i % dim]), key1[i] = keys[i % dim] >> 32;
    u32 used = 0;
    for (size_t bit = 0; bit < heads.rows && (start + out.rows - 1) >> bit; ++bit)
        for (size_t j = 0, on = (start ^ start >> 1) >> bit & 1; j < dim; ++j) {
            used |= tails[bit][j];
            if (on) head[j] ^= heads[bit][j], tail[j] ^= tails[bit][j];
        }
    vectorized([&] {
        for (size_t top = 0; top < out.rows; top += rows) {
            const size_t count = std::min(rows, out.rows - top), size = count * dim;
            walk(head.data(), count, start + top, heads);
            if (used) walk(tail.data(), count, start + top, tails);
            for (size_t i = 0; i < size; i += RUN)
                scramble(out[top] + i, std::min(RUN, size - i), &head[i], &tail[i], used, &key0[i],
                         &key1[i]);
            std::copy_n(&head[size], dim, head.data()), std::copy_n(&tail[size], dim, tail.data());
        }
    });
}

}  // namespace qmc
