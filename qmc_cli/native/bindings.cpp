// The one binding file. It checks shapes, so that no mistake in Python reads out of bounds.
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include <cstdio>
#include <cstdlib>

#include "designs.hpp"
#include "discrepancy.hpp"
#include "points.hpp"

namespace nb = nanobind;
using namespace qmc;

namespace {

template <class T>
using Array = nb::ndarray<T, nb::c_contig, nb::device::cpu>;
using Out = const Array<double>&;
using In = const Array<const double>&;
using Words = const Array<const u64>&;
using Halves = const Array<const u32>&;
using Ints = const Array<const i64>&;
using Free = nb::call_guard<nb::gil_scoped_release>;

// Python never hears of a library's exit(), so it could not report it.
thread_local char last_words[256];

void say_last_words() {
    if (!*last_words) return;
    std::fputs(last_words, stderr);
    std::fflush(nullptr);
    std::_Exit(1);
}

void require(bool holds) {
    if (!holds) throw std::invalid_argument("array of the wrong shape");
}

constexpr size_t ANY = ~size_t(0);

template <class T>
Matrix<T> matrix(const Array<T>& array, size_t rows = ANY, size_t cols = ANY) {
    require(array.ndim() == 2);
    require((rows == ANY || rows == array.shape(0)) && (cols == ANY || cols == array.shape(1)));
    return {array.data(), array.shape(0), array.shape(1)};
}

template <class T>
T* vector(const Array<T>& array, size_t size) {
    require(array.size() == size);
    return array.data();
}

const u64* optional(Words array, size_t size) {
    return array.size() ? vector(array, size) : nullptr;
}

size_t dim(Out block) { return matrix(block).cols; }

void bind_points(nb::module_& m) {
    m.def("fill_binary", [](Out out, u64 start, Words steps, Words shift, double offset) {
        fill_binary(matrix(out), start, matrix(steps, 52, dim(out)), vector(shift, dim(out)),
                    offset);
    }, Free());
    m.def("fill_owen", [](Out out, u64 start, Halves heads, Halves tails, Words keys) {
        fill_owen(matrix(out), start, matrix(heads, 52, dim(out)), matrix(tails, 52, dim(out)),
                  vector(keys, dim(out)));
    }, Free());
    m.def("fill_extensible", [](Out out, u64 start, Words first, Words steps, double offset) {
        fill_extensible(matrix(out), start, vector(first, dim(out)), matrix(steps, 52, dim(out)),
                        offset);
    }, Free());
    m.def("fill_lattice", [](Out out, In first, In z, double n, Words shift) {
        fill_lattice(matrix(out), vector(first, dim(out)), vector(z, dim(out)), n,
                     optional(shift, dim(out)));
    }, Free());
    m.def("fill_kronecker", [](Out out, u64 start, Words alpha) {
        fill_kronecker(matrix(out), start, matrix(alpha, 2, dim(out)));
    }, Free());
    m.def("fill_random", [](Out out, u64 start, Words keys) {
        fill_random(matrix(out), start, vector(keys, dim(out)));
    }, Free());
    m.def("fill_strata", [](Out out, u64 start, u64 n, Words keys) {
        require(start + matrix(out).rows <= n);
        fill_strata(matrix(out), start, n, vector(keys, dim(out)));
    }, Free());
    m.def("fill_digits", [](Out out, u64 start, Ints layout, const Array<const i32>& steps,
                            Words owen_keys, double offset) {
        fill_digits(matrix(out), start, matrix(layout, dim(out), 4), steps.data(),
                    optional(owen_keys, dim(out)), offset);
    }, Free());
    m.def("shift_modulo_one", [](Out block, Words shift) {
        shift_modulo_one(matrix(block), vector(shift, dim(block)));
    }, Free());

    auto elementwise = [&](const char* name, void (*function)(Block)) {
        m.def(name, [function](Out x) { function({x.data(), x.size(), 1}); },
              nb::arg().noconvert(), Free());
    };
    elementwise("exp", qmc::exp);
    elementwise("log", qmc::log);
    elementwise("sin_turns", sin_turns);
    elementwise("mills_ratio", mills_ratio);
    elementwise("normal_quantile", normal_quantile);
    m.def("matrix_product", [](Out out, In left, In right) {
        Table l = matrix(left, matrix(out).rows);
        matrix_product(matrix(out), l, matrix(right, l.cols, dim(out)));
    }, Free());
    m.def("transpose", [](Out out, In block) {
        transpose(matrix(out), matrix(block, dim(out), matrix(out).rows));
    }, Free());

    nb::class_<TextColumn>(m, "TextColumn")
        .def(nb::init<std::string, char, std::vector<std::string>>());
    nb::class_<TextLayout>(m, "TextLayout")
        .def(nb::init<std::vector<TextColumn>, std::string, int>())
        .def_prop_ro("row_capacity", &TextLayout::row_capacity)
        .def("format", [](const TextLayout& self, In block, const Array<std::uint8_t>& out) {
            Table rows = matrix(block, ANY, self.columns.size());
            require(out.size() >= rows.rows * self.row_capacity());
            return self.format(rows, reinterpret_cast<char*>(out.data()));
        }, Free());
}

void bind_discrepancy(nb::module_& m) {
    nb::class_<Box>(m, "Box").def_ro("value", &Box::value).def_ro("thresholds", &Box::thresholds);
    nb::class_<BoxProblem>(m, "BoxProblem")
        .def("__init__", [](BoxProblem* self, Ints order, In edges, Ints weight, double unit,
                            int sign) {
            const auto sorted = matrix(order);
            require(sorted.size());
            new (self) BoxProblem(sorted, matrix(edges, sorted.rows, sorted.cols + 1),
                                  vector(weight, sorted.cols), unit, sign);
        }, Free())
        .def("anneal", anneal, Free())
        .def("sweep_plane", [](const BoxProblem& self, const Stop& stop) {
            require(self.dim == 2);
            return sweep_plane(self, stop);
        }, Free());
    nb::class_<BoxSearch>(m, "BoxSearch")
        .def(nb::init<const BoxProblem&, double, double>(), nb::keep_alive<1, 2>())
        .def("work", &BoxSearch::work, Free())
        .def_prop_ro("best", &BoxSearch::best)
        .def_prop_ro("open_bound", &BoxSearch::open_bound);

    m.def("kernel_sums", [](Out out, In x, In a, In scales, In slopes, bool is_centered,
                            size_t source_begin, size_t source_end, size_t target_begin,
                            const Stop& stop) {
        const Table points = matrix(x);
        require(source_end <= points.rows && target_begin + dim(out) <= points.rows);
        kernel_sums(matrix(out, 2), points, matrix(a, points.rows, points.cols),
                    matrix(scales, points.rows, (points.cols + 15) / 16),
                    matrix(slopes, 2, points.cols), is_centered, source_begin, source_end,
                    target_begin, stop);
    }, Free());
    m.def("ordered_pair_sum", [](Ints ranks, In lower, In upper, const Stop& stop) {
        const auto r = matrix(ranks);
        return ordered_pair_sum(r, matrix(lower, r.rows, 2 * r.cols),
                                matrix(upper, r.rows, 2 * r.cols), stop);
    }, Free());
    m.def("nearest_squared", [](In x, size_t begin, size_t end, double best, Out each,
                                const Stop& stop) {
        require(begin <= end && end <= matrix(x).cols);
        double* out = each.size() ? vector(each, end - begin) : nullptr;
        return nearest_squared(matrix(x), begin, end, best, out, stop);
    }, Free());
    m.def("pivot", [](const Array<i64>& weight, i64 full, const Array<const u32>& digits,
                      Ints shapes,
                      Out tallies, u64 seed) {
        pivot(vector(weight, matrix(digits).rows), full, matrix(digits), matrix(shapes),
              tallies.data(), seed);
    }, Free());
}

void bind_designs(nb::module_& m) {
    nb::class_<Exchanged>(m, "Exchanged")
        .def_ro("change", &Exchanged::change)
        .def_ro("accepted", &Exchanged::accepted);
    m.def("exchange", [](Out x, size_t free, In spare, In energy, size_t first, size_t count,
                         size_t proposals, Ints reach, double heat, u64 seed, const Stop& stop) {
        const Block points = matrix(x);
        const Table rest = matrix(spare, points.rows);
        require(0 < free && free <= points.cols && first < points.rows);
        const Visits visits{count, proposals, first, vector(reach, points.rows), heat, seed};
        if (energy.size() == 1)
            return exchange_for_distance(points, free, rest, *energy.data(), visits, stop);
        const double* k = vector(energy, 6);
        return exchange_for_kernel(points, free, rest, {k[0], k[1], k[2], k[3], k[4], k[5]}, visits,
                                   stop);
    }, Free());
    nb::class_<Descent>(m, "Descent")
        .def("__init__", [](Descent* self, In x, In halves, In low, In high, size_t groups,
                            u64 seed) {
            const Table points = matrix(x);
            auto alike = [&](In other) { return matrix(other, points.rows, points.cols); };
            new (self) Descent(points, alike(halves), alike(low), alike(high), groups, seed);
        }, Free())
        .def("run", &Descent::run, Free())
        .def("read", [](const Descent& self, Out x) { self.read(matrix(x, self.dim, self.n)); });
    m.def("place_in_plane", [](Out x, Ints ranks, double z, double ceiling, size_t sweeps,
                               const Stop& stop) {
        const i64* rank = vector(ranks, matrix(x, 2).cols);
        require(std::all_of(rank, rank + dim(x), [&](i64 r) { return size_t(r) < dim(x); }));
        return place_in_plane(matrix(x), rank, z, ceiling, sweeps, stop);
    }, Free());
}

}  // namespace

NB_MODULE(_core, m) {
    nb::set_leak_warnings(false);
    simd_level = best_simd_level();
    m.def("limit_simd", [](int level) { return simd_level = std::min(level, best_simd_level()); });
    std::atexit(say_last_words);
    m.def("fail_on_exit", [](const char* text) {
        std::snprintf(last_words, sizeof last_words, "%s", text);
    });
    nb::class_<Stop>(m, "Stop")
        .def(nb::init<>())
        .def("set", [](Stop& self) { self.flag = true; })
        .def("__bool__", [](const Stop& self) { return bool(self); });
    bind_points(m);
    bind_discrepancy(m);
    bind_designs(m);
}
