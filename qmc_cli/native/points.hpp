// Kernels that fill or transform a block of points, one row a point. See _core.pyi.
#pragma once

#include <string>

#include "common.hpp"

namespace qmc {

void fill_binary(Block out, u64 start, Matrix<const u64> steps, const u64* shift, double offset);
void fill_extensible(Block out, u64 start, const u64* first, Matrix<const u64> steps,
                     double offset);
void fill_lattice(Block out, const double* first, const double* vector, double n, const u64* shift);
void fill_kronecker(Block out, u64 start, Matrix<const u64> alpha);
void fill_random(Block out, u64 start, const u64* keys);
void fill_strata(Block out, u64 start, u64 n, const u64* keys);
void shift_modulo_one(Block block, const u64* shift);

void fill_digits(Block out, u64 start, Matrix<const i64> layout, const i32* steps,
                 const u64* owen_keys, double offset);
void fill_owen(Block out, u64 start, Matrix<const u32> heads, Matrix<const u32> tails,
               const u64* keys);

void exp(Block block);
void log(Block block);
void sin_turns(Block block);
void mills_ratio(Block block);
void normal_quantile(Block block);
void matrix_product(Block out, Table left, Table right);
void transpose(Block out, Table block);

struct TextColumn {
    std::string prefix;
    char kind;  // 'd' double, 'f' float, 'i' integer, 'l' an index into labels
    std::vector<std::string> labels;
};

struct TextLayout {
    std::vector<TextColumn> columns;
    std::string row_end;
    int precision;  // significant digits, or 0 for the shortest that read back
    size_t row_capacity() const;
    size_t format(Table block, char* out) const;
};

}  // namespace qmc
