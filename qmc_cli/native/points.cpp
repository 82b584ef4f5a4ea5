// Point sets that need no digits beyond binary words.
#include "points.hpp"

namespace qmc {

static double shifted(double x, u64 shift) {
    return from_word((to_word(x) + shift) & WORD_MASK, HALF_CELL);
}

// Going from index i to i + 1 combines each word with the step of the bit that turns on.
template <class Combine>
static void walk(Block out, u64 start, std::vector<u64>& words, Matrix<const u64> steps,
                 double offset, Combine combine) {
    vectorized([=, state = words.data()] {
        for (size_t i = 0; i < out.rows; ++i) {
            const u64* step = steps[std::min<size_t>(trailing_zeros(~(start + i)), steps.rows - 1)];
            double* __restrict row = out[i];
            u64* __restrict word = state;
            for (size_t j = 0; j < out.cols; ++j) {
                row[j] = from_word(word[j], offset);
                word[j] = combine(word[j], step[j]);
            }
        }
    });
}

void fill_binary(Block out, u64 start, Matrix<const u64> steps, const u64* shift, double offset) {
    std::vector<u64> words(shift, shift + out.cols);
    for (size_t bit = 0; bit < steps.rows; ++bit)
        if ((start ^ start >> 1) >> bit & 1)
            for (size_t j = 0; j < out.cols; ++j) words[j] ^= steps[bit][j];
    walk(out, start, words, steps, offset, [](u64 a, u64 b) { return a ^ b; });
}

void fill_extensible(Block out, u64 start, const u64* first, Matrix<const u64> steps,
                     double offset) {
    std::vector<u64> words(first, first + out.cols);
    walk(out, start, words, steps, offset, [](u64 a, u64 b) { return (a + b) & WORD_MASK; });
}

void fill_lattice(Block out, const double* first, const double* vector, double n,
                  const u64* shift) {
    std::vector<double> residues(first, first + out.cols);
    vectorized([=, state = residues.data()] {
        for (size_t i = 0; i < out.rows; ++i) {
            double* __restrict row = out[i];
            double* __restrict residue = state;
            for (size_t j = 0; j < out.cols; ++j) {
                row[j] = shift ? shifted(residue[j] / n, shift[j]) : residue[j] / n;
                double next = residue[j] + vector[j];
                residue[j] = next < n ? next : next - n;
            }
        }
    });
}

void fill_kronecker(Block out, u64 start, Matrix<const u64> alpha) {
    for (u64 i = start; i < start + out.rows; ++i)
        for (size_t j = 0; j < out.cols; ++j)
            out[i - start][j] =
                from_word((i * alpha[0][j] + multiply(i, alpha[1][j]).high) >> 12, 0);
}

void fill_random(Block out, u64 start, const u64* keys) {
    vectorized([=] {
        for (size_t i = 0; i < out.rows; ++i) {
            u64 counter = mix((start + i) * GOLDEN);
            double* __restrict row = out[i];
            for (size_t j = 0; j < out.cols; ++j)
                row[j] = from_word(mix(counter ^ keys[j]) >> 12, HALF_CELL);
        }
    });
}

// A keyed permutation of 0..n-1: a Feistel network, repeated until it lands below n.
void fill_strata(Block out, u64 start, u64 n, const u64* keys) {
    const int half = std::max(2, (65 - leading_zeros(n)) / 2);
    const u64 mask = (u64(1) << half) - 1;
    for (size_t i = 0; i < out.rows; ++i)
        for (size_t j = 0; j < out.cols; ++j) {
            u64 x = start + i;
            do {
                for (u64 round = 1; round <= 8; ++round) {
                    u64 right = x & mask, noise = mix(keys[j] + (right * 8 + round) * GOLDEN);
                    x = right << half | (((x >> half) + noise) & mask);
                }
            } while (x >= n);
            x += multiply(mix(keys[j]), n).high;  // a rotation makes each stratum equally likely
            out[i][j] = double(x < n ? x : x - n);
        }
}

void shift_modulo_one(Block block, const u64* shift) {
    vectorized([=] {
        for (size_t i = 0; i < block.rows; ++i) {
            double* __restrict row = block[i];
            for (size_t j = 0; j < block.cols; ++j) row[j] = shifted(row[j], shift[j]);
        }
    });
}

}  // namespace qmc
