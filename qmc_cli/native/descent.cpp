// Stochastic descent on log of the integral of cosh(beta n Delta(y)), a soft star discrepancy.
//
// Each lane holds a box y, as a Markov chain with the density exp(+-beta n Delta(y)). A Gibbs step
// redraws one side. Between the points that the other sides hold its density is exponential, so it
// has a peak at each such point, and the height of that peak is the pull on the point's coordinate.
#include <numeric>

#include "designs.hpp"

namespace qmc {
namespace {

constexpr float RENEWAL = 0.02f;  // the chance that a box is drawn afresh in a step,
constexpr float CULL = 0.002f;    // and more for one that lags behind the worst
constexpr float TILT = 0.35f;     // chains seldom change hills, so the higher ones count for more
constexpr float FRESH_MEAN = 0.25f, FRESH_SQUARE = 0.04f;  // Adam's 1 - beta1 and 1 - beta2

std::vector<float> floats(Table table) { return {table.data, table.data + table.size()}; }

}  // namespace

Descent::Descent(Table points, Table halves, Table low, Table high, size_t count, u64 seed)
    : dim(points.rows),
      n(points.cols),
      x(floats(points)),
      halves(floats(halves)),
      low(floats(low)),
      high(floats(high)),
      mean(x.size()),
      square(x.size()),
      order(x.size()),
      groups(count),
      peaks(n),
      pulls(n),
      gradient(n),
      faces(4 * n),
      state(mix(seed)) {
    for (size_t j = 0; j < dim; ++j) {
        const float* column = &x[j * n];
        u32* begin = &order[j * n];
        std::iota(begin, begin + n, 0);
        std::stable_sort(begin, begin + n, [&](u32 a, u32 b) { return column[a] < column[b]; });
    }
    Lanes whole;
    EACH_LANE(lane) whole[lane] = 1;
    for (size_t g = 0; g < count; ++g) {
        groups[g].sign = g % 2 ? -1 : 1;
        groups[g].sides.assign(dim, whole);
        groups[g].misses.resize(n);
    }
}

Lanes Descent::uniforms() {
    Lanes u;
    EACH_LANE(lane) u[lane] = uniform_from(mix(state + lane * GOLDEN));
    state += WIDTH * GOLDEN;
    return u;
}

void Descent::renew(Boxes& boxes, float beta) {
    const Lanes u = uniforms(), v = uniforms();
    const float chance = (taken ? RENEWAL : 1e9f) + CULL * beta * worst, wide = 3 * float(dim);
    EACH_LANE(lane) {
        boxes.is_old[lane] = u[lane] < chance - CULL * beta * boxes.top[lane] ? 0.f : 1.f;
        boxes.root[lane] = 1 / (1 + v[lane] * wide);
    }
}

// For the points in the order of column j: where a box must reach to hold them, there and in the
// column before. First for boxes that are too full, then for those too empty.
void Descent::load(size_t j) {
    const size_t last = (j + dim - 1) % dim;
    for (size_t r = 0; r < n; ++r) {
        const size_t here = j * n + order[j * n + r], before = last * n + order[j * n + r];
        faces[r] = smaller(x[here] + halves[here], 1);
        faces[n + r] = smaller(x[before] + halves[before], 1);
        faces[2 * n + r] = x[here] - halves[here];
        faces[3 * n + r] = x[before] - halves[before];
    }
}

// Returns the weights with which these boxes have pulled.
Lanes Descent::redraw(Boxes& boxes, size_t j, float beta) {
    const size_t n = this->n;
    const float sign = boxes.sign, is_open = sign < 0, reference = worst;
    const float *here = &faces[sign < 0 ? 2 * n : 0], *before = here + n;
    const u32* sorted = &order[j * n];
    const Lanes side = boxes.sides[j], side_before = boxes.sides[(j + dim - 1) % dim];
    Lanes* __restrict misses = boxes.misses.data();
    Lanes* __restrict peak = peaks.data();
    Lanes* __restrict pull = pulls.data();

    Lanes volume, slope, count, top;
    EACH_LANE(lane) volume[lane] = float(n);
    for (size_t k = 0; k < dim; ++k)
        if (k != j) {
            EACH_LANE(lane) volume[lane] = larger(volume[lane] * boxes.sides[k][lane], 1e-3f);
        }
    EACH_LANE(lane) count[lane] = is_open, top[lane] = -1e9f, slope[lane] = sign * volume[lane];
    for (size_t r = 0; r < n; ++r) {
        Lanes& missed = misses[sorted[r]];
        const float now = here[r], then = before[r];
        EACH_LANE(lane) {
            // Side j leaves the count, and the one before it returns. A sign bit is a comparison.
            const i32 others = bit_cast<i32>(missed[lane]) +
                               (bit_cast<i32>(side[lane] - now) >> 31) -
                               (bit_cast<i32>(side_before[lane] - then) >> 31);
            missed[lane] = bit_cast<float>(others);
            const i32 inside = (others - 1) >> 31;
            count[lane] += bit_cast<float>(inside & bit_cast<i32>(sign));
            const float penalty = bit_cast<float>(~inside & bit_cast<i32>(1e9f));
            const float value = count[lane] - (slope[lane] * now + penalty);
            peak[r][lane] = value;
            top[lane] = larger(top[lane], value);
        }
    }

    Lanes end, sum;  // `end` is the peak that no point makes, at the side 0 or 1
    EACH_LANE(lane) {
        end[lane] = is_open * (volume[lane] + count[lane] - 1);
        top[lane] = larger(top[lane], end[lane]);
        sum[lane] = end[lane] = rough_exp2(beta * (end[lane] - top[lane]));
    }
    for (size_t r = 0; r < n; ++r) {
        EACH_LANE(lane) {
            peak[r][lane] = rough_exp2(beta * (peak[r][lane] - top[lane]));
            sum[lane] += peak[r][lane];
        }
    }

    const Lanes is_old = boxes.is_old, root = boxes.root;
    Lanes left = uniforms(), chosen, force, weight;
    EACH_LANE(lane) {
        const float lead = smaller(TILT * beta * (top[lane] - reference), 4);
        weight[lane] = is_old[lane] * rough_exp2(lead - 4);
        force[lane] = weight[lane] * slope[lane] / sum[lane];
        left[lane] = left[lane] * sum[lane] * 0.99999f - end[lane];
        chosen[lane] = is_open;
    }
    for (size_t r = 0; r < n; ++r) {
        const float at = here[r];
        EACH_LANE(lane) {
            chosen[lane] = left[lane] > 0 ? at : chosen[lane];
            left[lane] -= peak[r][lane];
            pull[r][lane] += force[lane] * peak[r][lane];
        }
    }

    const Lanes u = uniforms();
    EACH_LANE(lane) {
        const float logarithm = rough_log2(u[lane]);
        const float drawn = chosen[lane] - logarithm / (beta * slope[lane]) + sign * 1e-7f;
        const float fresh = rough_exp2(logarithm * root[lane]);
        chosen[lane] = is_old[lane] * smaller(larger(drawn, 1e-6f), 1) + (1 - is_old[lane]) * fresh;
    }
    boxes.sides[j] = chosen, boxes.top = top;
    return weight;
}

// One step of Adam (Kingma and Ba) in column j, which is then sorted again.
void Descent::move(size_t j, float weight, float rate) {
    u32* sorted = &order[j * n];
    const float scale = 1 / larger(weight, 1e-20f);
    for (size_t r = 0; r < n; ++r) gradient[sorted[r]] = pulls[r].sum() * scale, pulls[r] = {};
    const float fresh = larger(FRESH_SQUARE, 1 / float(taken));
    float *here = &x[j * n], *m = &mean[j * n], *s = &square[j * n];
    const float *least = &low[j * n], *most = &high[j * n], *g = gradient.data();
    for (size_t i = 0; i < n; ++i) {  // the small terms keep clear of subnormal numbers, and of 0
        m[i] += FRESH_MEAN * (g[i] + 1e-12f - m[i]);
        s[i] += fresh * (g[i] * g[i] + 1e-4f - s[i]);
    }
    for (size_t i = 0; i < n; ++i)
        here[i] = smaller(larger(here[i] + rate * m[i] / std::sqrt(s[i]), least[i]), most[i]);
    for (size_t r = 1; r < n; ++r) {
        const u32 point = sorted[r];
        size_t place = r;
        for (; place && here[sorted[place - 1]] > here[point]; --place)
            sorted[place] = sorted[place - 1];
        sorted[place] = point;
    }
}

void Descent::run(size_t steps, float beta, float rate, const Stop& stop) {
    vectorized([&] {
        for (size_t step = 0; step < steps && !stop; ++step, ++taken) {
            Lanes highest;
            for (Boxes& boxes : groups) renew(boxes, beta);
            for (size_t j = 0; j < dim; ++j) {
                Lanes weights;
                load(j);
                for (Boxes& boxes : groups) {
                    const Lanes weight = redraw(boxes, j, beta);
                    EACH_LANE(lane) weights[lane] += weight[lane];
                    EACH_LANE(lane) highest[lane] = larger(highest[lane], boxes.top[lane]);
                }
                if (taken) move(j, weights.sum(), rate);
            }
            worst = *std::max_element(highest.at, highest.at + WIDTH);
        }
    });
}

void Descent::read(Block out) const { std::copy(x.begin(), x.end(), out.data); }

}  // namespace qmc
