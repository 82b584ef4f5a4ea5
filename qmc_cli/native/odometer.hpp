// The digits of a digital construction in any base, and the loop that turns them into points.
#pragma once

#include "points.hpp"

namespace qmc {

constexpr size_t MAX_DIGITS = 52;

// One coordinate, advancing through consecutive indices.
struct Odometer {
    i32 base, count;
    bool is_field, is_identity;  // the second: each digit is the index's own, as in Halton's points
    const i32* steps;
    i32 index[MAX_DIGITS], digit[MAX_DIGITS], height[MAX_DIGITS];
    i64 weight[MAX_DIGITS], value;

    void reset(const i64* layout, const i32* all_steps, u64 start) {
        base = i32(layout[0]), count = i32(layout[1]), is_field = layout[3];
        steps = all_steps + layout[2];
        for (i32 c = 0; c < count; ++c, start /= base) index[c] = i32(start % base);
        i64 sum[MAX_DIGITS];
        std::copy_n(steps + count * count, count, sum);  // the shift follows the steps
        is_identity = true;
        for (i32 c = 0; c < count; ++c) {
            is_identity &= !steps[count * count + c];
            i64 gray = index[c] + base - (c + 1 < count ? index[c + 1] : 0);
            height[c] = 0;
            for (i32 r = 0; r < count; ++r) {
                sum[r] += gray * steps[c * count + r];
                if (steps[c * count + r]) height[c] = r + 1;
                is_identity &= steps[c * count + r] == (r <= c);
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

    // The same under the identity, for steps that carry no further than the first `top` digits.
    void skip_within(i32 top, u32 run) {
        for (i32 r = 0; r < top && run; ++r) {
            run += digit[r];
            value += (i32(run % base) - digit[r]) * weight[r];
            index[r] = digit[r] = i32(run % base), run /= base;
        }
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

// After prepare(j, odometer), each fill(j, odometer, out, stride, rows) gives the next numerators
// of column j. They go into a tile that stays in the first-level cache.
template <size_t Rows, size_t Panel, size_t Stride, class Prepare, class Fill>
void fill_by_tiles(Block out, u64 start, Matrix<const i64> layout, const i32* steps, double offset,
                   Prepare prepare, Fill fill) {
    std::vector<Odometer> odometers(Panel);
    vectorized([&] {
        double scale[Panel], tile[Rows * Stride];
        for (size_t left = 0; left < out.cols; left += Panel) {
            const size_t width = std::min(Panel, out.cols - left);
            for (size_t j = 0; j < width; ++j) {
                odometers[j].reset(layout[left + j], steps, start);
                prepare(left + j, odometers[j]);
                scale[j] = double(odometers[j].weight[0] * odometers[j].base);
            }
            for (size_t top = 0; top < out.rows; top += Rows) {
                const size_t rows = std::min(Rows, out.rows - top);
                for (size_t j = 0; j < width; ++j)
                    fill(left + j, odometers[j], tile + j, Stride, rows);
                for (size_t i = 0; i < rows; ++i) {
                    double* __restrict row = out[top + i] + left;
                    for (size_t j = 0; j < width; ++j)
                        row[j] = (tile[i * Stride + j] + offset) / scale[j];
                }
            }
        }
    });
}

}  // namespace qmc
