// Rows of numbers as text, spelled as Python's repr spells them.
#include <array>
#include <charconv>
#include <stdexcept>

#include "points.hpp"

namespace qmc {
namespace {

constexpr size_t NUMBER_CAPACITY = 40;  // the longest number, and room to overrun while writing it
constexpr u64 ZEROS = 0x3030303030303030;

constexpr auto POWERS_OF_FIVE = [] {
    std::array<u64, 28> powers{1};
    for (size_t k = 1; k < powers.size(); ++k) powers[k] = 5 * powers[k - 1];
    return powers;
}();

template <class T>
char* print_slowly(char* out, T x, int precision) {
    const bool fixed = x == 0 || (std::fabs(x) >= T(1e-4) && std::fabs(x) < T(1e16));
    char* const last = out + NUMBER_CAPACITY;
    if (!fixed && !precision) return std::to_chars(out, last, x, std::chars_format::scientific).ptr;
    char* end = precision ? std::to_chars(out, last, x, std::chars_format::general, precision).ptr
                          : std::to_chars(out, last, x, std::chars_format::fixed).ptr;
    if (std::all_of(out, end, [](char c) { return c == '-' || (c >= '0' && c <= '9'); }))
        *end++ = '.', *end++ = '0';
    return end;
}

// The eight decimal digits of x < 10^8, one a byte, the first in the lowest.
inline u64 eight_digits(u64 x) {
    u64 fours = x / 10000 | (x % 10000) << 32;
    u64 hundreds = (fours * 10486 >> 20) & 0x0000007F0000007F;
    u64 twos = hundreds | (fours - 100 * hundreds) << 16;
    u64 tens = (twos * 103 >> 10) & 0x000F000F000F000F;
    return tens | (twos - 10 * tens) << 8;
}

// The shortest digits that read back to x. As in Giulietti's Schubfach, scale by the 10^k that makes
// the gap between floats 1 to 10: the answer is the multiple of 10 in x's rounding interval if there
// is one, else the nearest integer. In the range taken here 5^k fits a word, so all of it is exact.
inline char* print_shortest(char* out, double x) {
    const double size = std::fabs(x);
    const u64 bits = bit_cast<u64>(size), mantissa = bits & WORD_MASK;
    if (!(size >= 1e-4 && size < 1e15) || !mantissa) return print_slowly(out, x, 0);
    const int q = 1075 - int(bits >> 52), k = (q * 78913 >> 18) + 1, shift = q - k + 1;
    const u64 five = POWERS_OF_FIVE[k], mask = (u64(1) << shift) - 1;
    const auto [high, low] = multiply((mantissa | u64(1) << 52) * 2, five);
    const u64 whole = high << (64 - shift) | low >> shift, part = low & mask;
    const u64 upper = whole + ((part + five) >> shift), lower = whole - ((five + mask - part) >> shift);
    const u64 nearest = whole + (part + (whole & 1) > mask / 2 + 1), round = upper / 10 * 10;
    const u64 chosen = nearest ^ ((nearest ^ round) & -u64(round > lower));

    // It has 16 or 17 digits; make that 17.
    const bool is_short = chosen < 10000000000000000;
    const u64 digits = chosen * (1 + 9 * is_short), first_nine = digits / 100000000;
    const u64 middle = eight_digits(first_nine % 100000000), last = eight_digits(digits % 100000000);
    const int length = last ? 17 - leading_zeros(last) / 8 : middle ? 9 - leading_zeros(middle) / 8 : 1;
    const int point = 17 - is_short - k;  // digits before the decimal point

    *out = '-';
    out += x < 0;
    std::memcpy(out, "0.000000", 8);
    char* text = out + (point > 0 ? 1 : 2 - point);
    const u64 letters[] = {middle + ZEROS, last + ZEROS};  // little-endian, as all targets are
    *text = char('0' + first_nine / 100000000);
    std::memcpy(text + 1, letters, 8);
    std::memcpy(text + 9, letters + 1, 8);
    if (point <= 0) return text + length;
    for (int i = 0; i < point; ++i) out[i] = text[i];
    out[point] = '.';
    return text + std::max(length, point + 1);
}

inline char* put(char* out, const std::string& text) {
    if (text.size() == 1) return *out = text[0], out + 1;
    return std::copy(text.begin(), text.end(), out);
}

}  // namespace

size_t TextLayout::row_capacity() const {
    size_t total = row_end.size();
    for (const TextColumn& column : columns) {
        size_t widest = NUMBER_CAPACITY;
        for (const std::string& label : column.labels) widest = std::max(widest, label.size());
        total += column.prefix.size() + widest;
    }
    return total;
}

size_t TextLayout::format(Table block, char* const begin) const {
    char* end = begin;
    vectorized([&, block] {
        char* out = begin;
        for (size_t i = 0; i < block.rows; ++i) {
            const double* x = block[i];
            for (const TextColumn& column : columns) {
                out = put(out, column.prefix);
                if (column.kind == 'd') out = precision ? print_slowly(out, *x, precision) : print_shortest(out, *x);
                else if (column.kind == 'f') out = print_slowly(out, float(*x), precision);
                else if (column.kind == 'i') out = std::to_chars(out, out + NUMBER_CAPACITY, i64(*x)).ptr;
                else out = put(out, column.labels.at(size_t(*x)));
                ++x;
            }
            out = put(out, row_end);
        }
        end = out;
    });
    return size_t(end - begin);
}

}  // namespace qmc
