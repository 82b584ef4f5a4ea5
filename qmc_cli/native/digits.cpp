// Digital constructions in any base, and Owen's nested uniform scrambling.
//
// Owen's tree has a random permutation at every node. Here each is drawn on demand from a hash of
// the node. The nodes along a run of zeros share one hash, so the digits past the last nonzero one
// are all scrambled at the cost of one. The top of the tree is shared by many points, and
// tabulated.
#include "points.hpp"

namespace qmc {
namespace {

constexpr size_t MAX_DIGITS = 52, TILE_ROWS = 96, PANEL = 32, MOST_TABULATED = 4096;

using Digits = i32[TILE_ROWS];
using Run = u64[TILE_ROWS];  // one value for each of some points

// Each seed becomes the image of its digit x under its own random permutation of the nonzero
// digits. Two random multipliers around a keyed involution are uniform on pairs, as the variance
// needs.
void permute_in_field(Run& seeds, size_t size, const Digits& x, u32 base) {
    i32 first[TILE_ROWS], mask[TILE_ROWS], second[TILE_ROWS];
    const int shift = leading_zeros(base);
    for (size_t i = 0; i < size; ++i) {
        first[i] = i32((seeds[i] >> 32) * (base - 1) >> 32);
        second[i] = i32(u64(u32(seeds[i])) * (base - 1) >> 32);
        mask[i] = i32(mix(seeds[i]) >> shift);
    }
    const double modulus = base, inverse = 1 / modulus;
    auto times = [&](i32 y, i32 unit) {  // a product is never a multiple, so rounding cannot tip it
        const double product = double(y) * double(unit + 1);
        return i32(product - double(i32(product * inverse)) * modulus);
    };
    for (size_t i = 0; i < size; ++i) {
        const i32 y = times(x[i], first[i]) - 1, partner = y ^ mask[i];
        seeds[i] = u32(times((partner < i32(base) - 1 ? partner : y) + 1, second[i]));
    }
}

// The same in any base, by following one element through a Fisher-Yates shuffle.
void permute_by_shuffle(Run& seeds, size_t size, const Digits& x, u32 base) {
    Run position;
    std::fill_n(position, size, 1);
    for (u32 k = std::max(*std::min_element(x, x + size), 2); k < base; ++k)
        for (size_t i = 0; i < size; ++i) {
            const u64 other = multiply(mix(seeds[i] + k * GOLDEN), k).high + 1;
            const u64 moved = other == position[i] ? k : position[i];
            position[i] = k <= u32(x[i]) ? other : moved;
        }
    std::copy_n(position, size, seeds);
}

// One coordinate, advancing through consecutive indices.
struct Odometer {
    i32 base, count;
    bool is_field;
    const i32* steps;
    i32 index[MAX_DIGITS], digit[MAX_DIGITS], height[MAX_DIGITS];
    i64 weight[MAX_DIGITS], value;

    void reset(const i64* layout, const i32* all_steps, u64 start) {
        base = i32(layout[0]), count = i32(layout[1]), is_field = layout[3];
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

    // It tells `moved` by how much each digit changes.
    template <class Moved>
    void advance(Moved moved) {
        i32 c = 0;
        for (; ++index[c] == base && c + 1 < count; ++c) index[c] = 0;
        const i32* step = steps + c * count;
        i64 change = 0;
        for (i32 r = 0, rows = height[c]; r < rows; ++r) {
            i32 delta = step[r] - (digit[r] + step[r] >= base ? base : 0);
            digit[r] += delta;
            change += delta * weight[r];
            moved(r, delta);
        }
        value += change;
    }

    // Until a carry, often only the first digit moves, and by one. Returns the steps made so.
    i32 skip_run(size_t most) {
        if (height[0] != 1 || steps[0] != 1) return 0;
        const i32 run = std::min(base - 1 - std::max(index[0], digit[0]), i32(most));
        index[0] += run, digit[0] += run, value += run * weight[0];
        return run;
    }

    void plain(double* out, size_t stride, size_t rows) {
        for (size_t i = 0; i < rows; ++i) {
            i64 v = value;
            for (i32 run = skip_run(rows - 1 - i); run--; v += weight[0])
                out[i++ * stride] = double(v);
            out[i * stride] = double(value);
            advance([](i32, i32) {});
        }
    }
};

// A node maps digit x to (a permutation fixing 0)(x) + z. The z along a run of zeros are the
// successive digits of one random fraction.
class Tree {
    struct Path {
        u64 place, node, fraction;  // `place` is the key plus the digits so far times GOLDEN
        u64 result;
    };
    // Paths that go on together. Short loops over them hide the hashes' latency.
    struct Bundle {
        size_t size = 0;
        Run place, node, fraction, result;
        Digits digit;  // the next

        void add(const Path& path, i32 next = 0) {
            digit[size] = next;
            place[size] = path.place, node[size] = path.node;
            fraction[size] = path.fraction, result[size++] = path.result;
        }
        Path operator[](size_t i) const { return {place[i], node[i], fraction[i], result[i]}; }

        // So many zeros that the base to their number is `cells`; the last has this weight.
        void pass_zeros(u64 cells, u64 weight) {
            for (size_t i = 0; i < size; ++i) {
                const Wide digits = multiply(fraction[i], cells);
                result[i] += digits.high * weight, fraction[i] = digits.low;
            }
        }

        // Digits that do not differ are not zero.
        template <bool Differ>
        void descend(const Odometer& odometer, i32 r) {
            const u64 base = u64(odometer.base), weight = u64(odometer.weight[r]);
            const size_t size = this->size;
            const i32 first = digit[0];
            Run image, next;
            if (base == 2) std::fill_n(image, size, 1);
            else {
                for (size_t i = 0; i < size; ++i) image[i] = mix(node[i] + r + 1);
                if (odometer.is_field) permute_in_field(image, size, digit, u32(base));
                else permute_by_shuffle(image, size, digit, u32(base));
            }
            for (size_t i = 0; i < size; ++i)
                next[i] = mix(place[i] += (Differ ? digit[i] : first) * (weight * GOLDEN));
            for (size_t i = 0; i < size; ++i) {
                const bool is_zero = Differ && !digit[i];
                const Wide shift = multiply(fraction[i], base);
                const u64 z = shift.high + (is_zero ? 0 : image[i]);
                result[i] += std::min(z, z - base) * weight;
                fraction[i] = is_zero ? shift.low : next[i], node[i] = is_zero ? node[i] : next[i];
            }
        }
    };
    i32 depth, used;          // no digit is nonzero from `used` on
    std::vector<Path> paths;  // by the first `depth` digits, reversed: Halton's order
    i64 lead, lead_weight[MAX_DIGITS];

    void finish(Bundle& bundle, const Odometer& odometer, const i32* digits) const {
        if (paths.size() == 1) bundle.descend<true>(odometer, 0);
        u64 zeros = 1, cells = odometer.weight[depth - 1];
        for (i32 r = depth; r < used; ++r) {
            if (!digits[r]) {
                zeros *= odometer.base;
                continue;
            }
            if (zeros > 1) bundle.pass_zeros(zeros, odometer.weight[r - 1]);
            std::fill_n(bundle.digit, bundle.size, digits[r]);
            bundle.descend<false>(odometer, r);
            zeros = 1, cells = odometer.weight[r];
        }
        bundle.pass_zeros(cells, 1);
    }

  public:
    void reset(const Odometer& odometer, u64 key, size_t rows) {
        const size_t base = size_t(odometer.base);
        paths.assign(1, {key, mix(key), mix(key), 0});
        std::fill_n(lead_weight, MAX_DIGITS, lead = 0);
        for (depth = 0; paths.size() * base <= std::min(rows / 4, MOST_TABULATED); ++depth) {
            const size_t size = paths.size();
            lead += odometer.digit[depth] * (lead_weight[depth] = i64(size));
            paths.resize(size * base);
            for (size_t end = size * base; end;) {  // backwards, since the parents are overwritten
                Bundle bundle;
                for (size_t k = (end - 1) % size, digit = (end - 1) / size;
                     bundle.size < std::min(end, TILE_ROWS); k ? --k : (--digit, k = size - 1))
                    bundle.add(paths[k], i32(digit));
                bundle.descend<true>(odometer, depth);
                for (size_t i = 0; i < bundle.size; ++i) paths[--end] = bundle[i];
            }
        }
        // A base too large to tabulate takes its first step in a bundle.
        depth = std::max(depth, 1);
        for (used = odometer.count; used && !odometer.digit[used - 1];) --used;
    }

    void fill(Odometer& odometer, double* out, size_t stride, size_t rows) {
        while (rows) {
            Bundle bundle;
            i32 digits[MAX_DIGITS], deepest = -1;
            std::copy_n(odometer.digit, odometer.count, digits);
            for (i64 at = lead; bundle.size < rows && deepest < depth; lead = at) {
                const i32 first = odometer.digit[0];
                const i32 run = odometer.skip_run(rows - 1 - bundle.size);
                for (i32 k = 0; k <= run; ++k)
                    bundle.add(paths[size_t(at + k * lead_weight[0])], first + k);
                at += run * lead_weight[0];
                odometer.advance([&](i32 r, i32 delta) { at += delta * lead_weight[deepest = r]; });
            }
            finish(bundle, odometer, digits);
            used = std::max(used, deepest + 1), rows -= bundle.size;
            for (size_t i = 0; i < bundle.size; ++i, out += stride)
                *out = double(i64(bundle.result[i]));
        }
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
