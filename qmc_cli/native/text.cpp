// Rows of numbers as text, spelled as Python's repr spells them.
#include <charconv>
#include <stdexcept>

#include "points.hpp"

namespace qmc {
namespace {

constexpr size_t NUMBER_CAPACITY = 40;  // the longest number, and room to overrun while writing it
constexpr u64 ZEROS = 0x3030303030303030;
constexpr double POWERS_OF_TEN[] = {1e0,  1e1,  1e2,  1e3,  1e4,  1e5,  1e6,  1e7,
                                    1e8,  1e9,  1e10, 1e11, 1e12, 1e13, 1e14, 1e15,
                                    1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22};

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

// The four decimal digits of x < 10^4, one a byte, the first in the lowest.
inline u32 four_digits(u32 x) {
    const u32 hundreds = x * 5243 >> 19, twos = hundreds | (x - 100 * hundreds) << 16;
    const u32 tens = (twos * 103 >> 10) & 0x000F000F;
    return tens | (twos - 10 * tens) << 8;
}

// The shortest digits that read back, for a run of values at once. Every loop is free of branches,
// so that it vectorises. A length of 0 leaves the value to print_slowly.
struct Shortest {
    static constexpr size_t RUN = 128;
    alignas(64) u64 text[3][RUN];
    alignas(64) i32 length[RUN], point[RUN], head[RUN], tail[RUN];

    // As in Giulietti's Schubfach, scale by the 10^k that makes the gap between floats 1 to 10. The
    // answer is the multiple of 10 within half a gap if there is one, else the nearest integer. It
    // comes out as 8 + 9 digits, `point` of them before the decimal point. Every step is exact.
    void choose_digits(const double* values, size_t count) {
        auto upper_bits = [](double x, int dropped) {
            return bit_cast<double>(bit_cast<u64>(x) >> dropped << dropped);
        };
        alignas(64) double sizes[RUN], scales[RUN];
        for (size_t i = 0; i < count; ++i) {
            const double size = std::fabs(values[i]);
            const bool usual = (size >= 1e-4) & (size < 1e7) & (size != upper_bits(size, 52));
            sizes[i] = usual ? size : 0;
            const i32 places = 1075 - i32(bit_cast<u64>(size) >> 52);
            point[i] = std::clamp(places * 1233 >> 12, 0, 21) + 1;  // 1233 / 2^12 is log10(2)
        }
        for (size_t i = 0; i < count; ++i) scales[i] = POWERS_OF_TEN[point[i]];
        for (size_t i = 0; i < count; ++i) {
            const double x = sizes[i], scale = scales[i], gap = upper_bits(x, 52) * 0x1p-52;
            // Dekker's product: x * scale is the integer `whole` plus `error`.
            const double whole = x * scale, x1 = upper_bits(x, 27), s1 = upper_bits(scale, 27);
            const double x2 = x - x1, s2 = scale - s1;
            const double error = x1 * s1 - whole + x1 * s2 + x2 * s1 + x2 * s2;
            const bool sixteen = whole < 1e16;
            const double unit = sixteen ? 1e8 : 1e9,
                         high = rounded(whole * (sixteen ? 1e-8 : 1e-9));
            const double rest = whole - high * unit, tens = 10 * rounded(rest * 0.1);
            const double ones = rest - tens + error, round = 10 * rounded(ones * 0.1);
            const double low =
                tens + (2 * std::fabs(ones - round) < gap * scale ? round : rounded(ones));
            head[i] = i32(high - (low < 0 ? 1.0 : 0.0));
            tail[i] = i32((low + (low < 0 ? unit : 0)) * (sixteen ? 10.0 : 1.0));
            point[i] = i32(sixteen ? 16.0 : 17.0) - point[i];
        }
    }

    void spell(size_t count) {
        alignas(64) u32 quads[5][RUN];
        for (size_t i = 0; i < count; ++i) {
            const u32 first = head[i], second = u32(tail[i]) / 10;
            u32 last = 0, before = 0;  // the last quad that is not all zeros, and its place
            auto keep = [&](u32 place, u32 quad) {
                quads[place][i] = quad, last = quad ? quad : last,
                before = quad ? 4 * place : before;
            };
            keep(0, four_digits(first / 10000)), keep(1, four_digits(first % 10000));
            keep(2, four_digits(second / 10000)), keep(3, four_digits(second % 10000));
            keep(4, tail[i] - 10 * second);
            const i32 digits = before + 1 + ((bit_cast<i32>(float(i32(last))) >> 23) - 127) / 8;
            const i32 size = point[i] > 0 ? std::max(digits, point[i] + 1) : digits + 1 - point[i];
            length[i] = first - 10000000 < 90000000 ? size + 1 : 0;
        }
        // Make room for the point and the zeros ahead of a small number. Targets are little-endian.
        for (size_t i = 0; i < count; ++i) {
            const u64 a = quads[0][i] | u64(quads[1][i]) << 32, b = quads[2][i] | u64(quads[3][i])
                                                                                      << 32;
            const u32 dot = 8 * std::clamp(point[i], 1, 7),
                      room = 8 * std::clamp(2 - point[i], 1, 7);
            const u64 moved = a << (room - 8), fraction = moved >> dot;
            text[0][i] = ((moved ^ fraction << dot) | (fraction << 8 | ('0' ^ '.')) << dot) ^ ZEROS;
            text[1][i] = (b << room | a >> (64 - room)) ^ ZEROS;
            text[2][i] = (u64(quads[4][i]) << room | b >> (64 - room)) ^ ZEROS;
        }
    }

    char* print(char* out, double x, size_t i) const {
        const u64 words[] = {text[0][i], text[1][i], text[2][i]};
        const i32 size = length[i];
        if (!size) return print_slowly(out, x, 0);
        *out = '-';
        out += std::signbit(x);
        for (int k = 0; k < 3; ++k) std::memcpy(out + 8 * k, words + k, 8);
        return out + size;
    }
};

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
    char* out = begin;
    Shortest shortest;
    const TextColumn *first = columns.data(), *last = &columns.back(), *column = first;
    for (size_t done = 0; done < block.size(); done += Shortest::RUN) {
        const size_t count = std::min(Shortest::RUN, block.size() - done);
        const double* x = block.data + done;
        vectorized([=, &shortest] { shortest.choose_digits(x, count), shortest.spell(count); });
        for (size_t i = 0; i < count; ++i) {
            const char kind = column->kind;
            out = put(out, column->prefix);
            if (kind == 'd' && !precision) out = shortest.print(out, x[i], i);
            else if (kind == 'd') out = print_slowly(out, x[i], precision);
            else if (kind == 'f') out = print_slowly(out, float(x[i]), precision);
            else if (kind == 'i') out = std::to_chars(out, out + NUMBER_CAPACITY, i64(x[i])).ptr;
            else out = put(out, column->labels.at(size_t(x[i])));
            if (column++ == last) out = put(out, row_end), column = first;
        }
    }
    return size_t(out - begin);
}

}  // namespace qmc
