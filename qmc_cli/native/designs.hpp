// Moves that improve a point set. Points are columns here: x[j][i] is coordinate j of point i.
// See _core.pyi.
#pragma once

#include "common.hpp"

namespace qmc {

// Sums run in this many lanes at every vector width, and are then added in a fixed order.
constexpr size_t WIDTH = 16;

// Unrolled whole, a loop over the lanes would not be vectorised; this unrolls only its vectors.
#if defined(__GNUC__) && !defined(__clang__)
#define EACH_LANE(lane) _Pragma("GCC unroll 4") for (size_t lane = 0; lane < WIDTH; ++lane)
#else
#define EACH_LANE(lane) for (size_t lane = 0; lane < WIDTH; ++lane)
#endif

struct alignas(64) Lanes {
    float at[WIDTH] = {};
    float& operator[](size_t lane) { return at[lane]; }
    float operator[](size_t lane) const { return at[lane]; }
    float sum() const {
        float quarter[4];
        for (size_t k = 0; k < 4; ++k) quarter[k] = (at[k] + at[k + 8]) + (at[k + 4] + at[k + 12]);
        return (quarter[0] + quarter[2]) + (quarter[1] + quarter[3]);
    }
};

inline float larger(float a, float b) { return a > b ? a : b; }
inline float smaller(float a, float b) { return a < b ? a : b; }

// 2^t for t <= 0 and log2(x), straight between powers of two: within 7%, which a search can bear.
inline float rough_exp2(float t) {
    return bit_cast<float>(i32(larger((t + 127) * 0x1p23f, 67 * 0x1p23f)));
}
inline float rough_log2(float x) { return float(bit_cast<i32>(x) - (127 << 23)) * 0x1p-23f; }

inline float uniform_from(u64 bits) { return float(i32(bits & 0xFFFFFF) + 1) * 0x1p-24f; }

// K(x, y) = constant + a(x) + a(y) - linear t + quadratic t^2, as in kernels.py.
struct Kernel {
    double constant, linear, quadratic, of_z, of_size, of_square;
};

struct Visits {
    size_t count, proposals;  // columns visited in turn, and the swaps tried in each
    size_t first;             // the column to begin with
    const i64* reach;         // by column: how many places apart two values may be
    double heat;
    u64 seed;
};

struct Exchanged {
    double change = 0;
    u64 accepted = 0;
};

Exchanged exchange_for_kernel(Block x, size_t free, Table spare, const Kernel& kernel,
                              const Visits& visits, const Stop& stop);
Exchanged exchange_for_distance(Block x, size_t free, Table spare, double aim, const Visits& visits,
                                const Stop& stop);

class Descent {
  public:
    Descent(Table x, Table halves, Table low, Table high, size_t groups, u64 seed);
    void run(size_t steps, float beta, float rate, const Stop& stop);
    void read(Block x) const;
    const size_t dim, n;

  private:
    struct Boxes {
        float sign;                 // 1 if they seek to be too full, -1 if too empty
        std::vector<Lanes> sides;   // by column
        std::vector<Lanes> misses;  // by point, as integers: the sides that it lies beyond
        Lanes top;                  // n times the best discrepancy along the last side drawn
        Lanes is_old, root;         // the sides of a new box are uniform numbers to this power
    };
    std::vector<float> x, halves, low, high, mean, square;
    std::vector<u32> order;
    std::vector<Boxes> groups;
    std::vector<Lanes> peaks, pulls;
    std::vector<float> gradient, faces;
    float worst = 0;
    u64 state;
    size_t taken = 0;

    Lanes uniforms();
    void renew(Boxes& boxes, float beta);
    void load(size_t j);
    Lanes redraw(Boxes& boxes, size_t j, float beta);
    void move(size_t j, float weight, float rate);
};

i64 place_in_plane(Block x, const i64* ranks, double z, double ceiling, size_t sweeps,
                   const Stop& stop);

}  // namespace qmc
