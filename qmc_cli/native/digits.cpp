// Digital constructions in any base, and Owen's nested uniform scrambling.
//
// Owen's tree has a random permutation at every node. Here each is drawn on demand from a hash of
// the node. A node maps digit x to (a permutation fixing 0)(x) + z. The z along a run of zeros are
// the successive digits of one random fraction, so the digits past the last nonzero one are all
// scrambled at the cost of one. The top of the tree is shared by many points, and tabulated.
#include "odometer.hpp"

namespace qmc {
namespace {

constexpr size_t BUNDLE = 256;
constexpr size_t MOST_A_THREAD = 1 << 18;  // tabulated paths, of 32 bytes each

// Digits are held in doubles, since vector units have no wide product of integers. Bases end at
// 2^20, so all of this arithmetic is exact.
constexpr double INTEGERS = 0x1p52;  // from here the bits of a double count by ones
inline double real(u64 x) { return bit_cast<double>(x | bit_cast<u64>(INTEGERS)) - INTEGERS; }

// floor(k * word / 2^64)
inline double scaled(u64 word, double k) {
    k *= 0x1p-32;
    return std::floor(real(word >> 32) * k + std::floor(real(u32(word)) * k) * 0x1p-32);
}

// The image of x(i) under seed i's random permutation of the nonzero digits. Two random multipliers
// around a keyed involution are uniform on pairs, as the variance needs.
template <class Digits>
void permute_in_field(double* image, const u64* seeds, size_t size, Digits x, i32 base) {
    const double modulus = base, inverse = 1 / modulus, units = (modulus - 1) * 0x1p-32;
    auto times = [&](double y, u64 bits) {  // never a multiple, so rounding cannot tip it
        const double product = y * (std::floor(real(bits) * units) + 1);
        return product - std::floor(product * inverse) * modulus;
    };
    const double to_bits = INTEGERS - 1;
    const int shift = leading_zeros(base);
    for (size_t i = 0; i < size; ++i) image[i] = times(x(i), seeds[i] >> 32) + to_bits;
    for (size_t i = 0; i < size; ++i) {
        const double partner = bit_cast<double>(bit_cast<u64>(image[i]) ^ mix(seeds[i]) >> shift);
        image[i] = partner < modulus + to_bits ? partner : image[i];
    }
    for (size_t i = 0; i < size; ++i) image[i] = times(image[i] - to_bits, u32(seeds[i]));
}

// The same in any base, by following one element through a Fisher-Yates shuffle. x(0) is the least.
template <class Digits>
void permute_by_shuffle(double* image, const u64* seeds, size_t size, Digits x, i32 base) {
    std::fill_n(image, size, 1);
    for (i32 k = std::max(i32(x(0)), 2); k < base; ++k) {
        u64 words[BUNDLE];
        for (size_t i = 0; i < size; ++i) words[i] = mix(seeds[i] + k * GOLDEN);
        for (size_t i = 0; i < size; ++i) {
            const double other = scaled(words[i], k) + 1, moved = other == image[i] ? k : image[i];
            image[i] = k <= x(i) ? other : moved;
        }
    }
}

template <class Words, class Reals>
struct Paths {
    Words place, node, fraction;  // `place` is the key plus the digits so far times GOLDEN
    Reals result;

    template <class Other>
    void copy(size_t to, const Other& other, size_t from, size_t count) {
        std::copy_n(&other.place[from], count, &place[to]);
        std::copy_n(&other.node[from], count, &node[to]);
        std::copy_n(&other.fraction[from], count, &fraction[to]);
        std::copy_n(&other.result[from], count, &result[to]);
    }
};

// Paths that go on together. Many short loops over them hide the hashes' latency.
struct alignas(64) Bundle : Paths<u64[BUNDLE], double[BUNDLE]> {
    size_t size = 0;

    // So many zeros that the base to their number is `cells`; the last has this weight.
    void pass_zeros(u64 cells, i64 weight) {
        for (size_t i = 0, n = size; i < n; ++i) {
            const Wide digits = multiply(fraction[i], cells);
            result[i] += double(i64(digits.high) * weight), fraction[i] = digits.low;
        }
    }

    // Digit r of path i is digit + i * Rise, and not zero.
    template <int Rise>
    void descend(const Odometer& odometer, i32 r, i32 digit) {
        const size_t n = size;
        const double base = odometer.base, weight = double(odometer.weight[r]);
        const u64 step = u64(odometer.weight[r]) * GOLDEN;
        auto x = [=](u64 i) { return Rise ? real(digit + i) : digit; };
        u64 seeds[BUNDLE];
        double image[BUNDLE];
        for (size_t i = 0; base > 2 && i < n; ++i) seeds[i] = mix(node[i] + r + 1);
        if (odometer.is_field) permute_in_field(image, seeds, n, x, odometer.base);
        else permute_by_shuffle(image, seeds, n, x, odometer.base);
        for (size_t i = 0; i < n; ++i) {
            const double z = scaled(fraction[i], base) + image[i];
            result[i] += (z < base ? z : z - base) * weight;
        }
        for (size_t i = 0; i < n; ++i)
            fraction[i] = node[i] = mix(place[i] += (digit + i * Rise) * step);
    }
};

class Tree {
    u64 key = 0;
    i32 base = 0, depth = 0, used = 0;  // no digit is nonzero from `used` on
    size_t served = 0;
    Paths<std::vector<u64>, std::vector<double>> table;  // by `depth` digits, in Halton's order

    // The paths of one digit, from `digit` up.
    void begin(Bundle& bundle, const Odometer& odometer, i32 digit, size_t size) const {
        const u64 root = mix(key);
        bundle.size = size;
        for (size_t i = 0; i < size; ++i)
            bundle.place[i] = key, bundle.node[i] = bundle.fraction[i] = root, bundle.result[i] = 0;
        bundle.descend<1>(odometer, 0, digit);
        if (digit) return;
        const Wide z = multiply(root, base);
        bundle.node[0] = root, bundle.fraction[0] = z.low;
        bundle.result[0] = double(i64(z.high) * odometer.weight[0]);
    }

    void deepen(const Odometer& odometer) {
        const size_t parents = size(), n = parents * base;
        table.place.resize(n), table.node.resize(n), table.fraction.resize(n);
        table.result.resize(n);
        Bundle bundle;
        for (i32 digit = 0; !depth && digit < base; digit += BUNDLE) {
            begin(bundle, odometer, digit, std::min<size_t>(BUNDLE, base - digit));
            table.copy(digit, bundle, 0, bundle.size);
        }
        for (i32 digit = base; depth && digit--;)  // zero comes last, as it overwrites the parents
            for (size_t k = 0; k < parents; k += BUNDLE) {
                bundle.copy(0, table, k, bundle.size = std::min(BUNDLE, parents - k));
                if (digit) bundle.descend<0>(odometer, depth, digit);
                else bundle.pass_zeros(base, odometer.weight[depth]);
                table.copy(digit * parents + k, bundle, 0, bundle.size);
            }
        ++depth;
    }

    // The next points that differ in their tabulated digits alone, or in the first.
    void gather(Bundle& bundle, Odometer& odometer, size_t most) {
        i32 deepest = -1;
        if (!depth) {
            const i32 first = odometer.digit[0];
            begin(bundle, odometer, first, odometer.skip_run(most - 1) + 1);
            odometer.advance([&](i32 r, i32) { deepest = r; });
        }
        const i64* power = odometer.weight + odometer.count - 1;
        i64 at = 0;
        for (i32 r = 0; r < depth; ++r) at += odometer.digit[r] * power[-r];
        while (depth && bundle.size < most && deepest < depth) {
            size_t run = std::min(most - bundle.size, size() - at) - 1;
            if (odometer.is_identity) odometer.skip_within(depth, u32(run));
            else run = odometer.skip_run(run);
            bundle.copy(bundle.size, table, at, run + 1);
            bundle.size += run + 1, at += run;
            odometer.advance([&](i32 r, i32 delta) { at += delta * power[-(deepest = r)]; });
        }
        used = std::max(used, deepest + 1);
    }

  public:
    size_t size() const { return depth ? table.node.size() : 1; }

    // The table is kept from block to block. It grows as the points served pay for it, by at most
    // `room` paths.
    void prepare(const Odometer& odometer, u64 new_key, size_t rows, size_t& room) {
        room += size();
        if (new_key != key || odometer.base != base)
            *this = {}, key = new_key, base = odometer.base;
        served += rows;
        while (size() * base <= std::min(served / 4, room)) deepen(odometer);
        room -= size();
        for (used = odometer.count; used && !odometer.digit[used - 1];) --used;
    }

    void fill(Odometer& odometer, double* out, size_t stride, size_t rows) {
        const i32 top = std::max(depth, 1);
        while (rows) {
            Bundle bundle;
            i32 digits[MAX_DIGITS];
            const i32 end = used;
            std::copy_n(odometer.digit, end, digits);
            gather(bundle, odometer, rows);
            u64 zeros = 1, cells = odometer.weight[top - 1];
            for (i32 r = top; r < end; ++r) {
                if (!digits[r]) {
                    zeros *= base;
                    continue;
                }
                if (zeros > 1) bundle.pass_zeros(zeros, odometer.weight[r - 1]);
                bundle.descend<0>(odometer, r, digits[r]);
                zeros = 1, cells = odometer.weight[r];
            }
            for (size_t i = 0; i < bundle.size; ++i, out += stride)
                *out = bundle.result[i] + double(i64(multiply(bundle.fraction[i], cells).high));
            rows -= bundle.size;
        }
    }
};

}  // namespace

void fill_digits(Block out, u64 start, Matrix<const i64> layout, const i32* steps,
                 const u64* owen_keys, double offset) {
    if (!owen_keys)
        return fill_by_tiles<96, 32, 40>(
            out, start, layout, steps, offset, [](size_t, Odometer&) {},
            [](size_t, Odometer& odometer, auto... where) { odometer.plain(where...); });
    thread_local std::vector<Tree> kept;
    std::vector<Tree>& trees = kept;
    trees.resize(out.cols);
    size_t taken = 0;
    for (const Tree& tree : trees) taken += tree.size();
    size_t room = MOST_A_THREAD - std::min(taken, MOST_A_THREAD);
    fill_by_tiles<BUNDLE, 8, 8>(
        out, start, layout, steps, offset,
        [&](size_t j, Odometer& odometer) {
            trees[j].prepare(odometer, owen_keys[j], out.rows, room);
        },
        [&](size_t j, Odometer& odometer, auto... where) { trees[j].fill(odometer, where...); });
}

}  // namespace qmc
