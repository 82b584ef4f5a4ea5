"""A cheap stand-in for a function on the cube, whose Sobol' indices are known exactly.

It is a sum of functions of one coordinate, and of a few products of such functions, fitted by
alternating least squares. Each is a polynomial on each of some dyadic cells, whose edges cost a net
nothing.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.polynomial.legendre import legvander

from qmc_cli.engine.context import Floats, Ints
from qmc_cli.frozen import frozen_object

_PRODUCTS, _ORDER, _SWEEPS, _MOST_CELLS = 3, 5, 24, 8
_POINTS_A_COEFFICIENT = 5


def _basis(u: Floats, cells: int) -> tuple[Ints, Floats]:
    """Each value's cell, and the Legendre polynomials there, orthonormal on the cell."""
    cell = np.minimum((u * cells).astype(np.int64), cells - 1)
    polynomials = legvander(2 * (u * cells - cell) - 1, _ORDER - 1)
    return cell, np.asarray(polynomials * np.sqrt(2 * np.arange(_ORDER) + 1))


def _curves(coefficients: Floats, cell: Ints, basis: Floats) -> Floats:
    return np.asarray(np.einsum("ntk,nk->nt", coefficients[cell], basis))


@frozen_object
class Surrogate:
    coefficients: Floats  # by coordinate, cell, term and degree; term 0 is the additive one

    def __call__(self, u: Floats) -> Floats:
        total, products = np.zeros(len(u)), np.ones((len(u), _PRODUCTS))
        for own, column in zip(self.coefficients, u.T, strict=True):
            curves = _curves(own, *_basis(column, len(own)))
            total, products = total + curves[:, 0], products * curves[:, 1:]
        return np.asarray(total + products.sum(axis=1))

    @cached_property
    def _moments(self) -> tuple[Floats, Floats]:
        """By coordinate, the products of its curves' means, and the means of their products. An
        additive term counts as a product whose other curves are 1."""
        dim, cells = self.coefficients.shape[:2]
        curves = np.zeros((dim, cells, dim + _PRODUCTS, _ORDER))
        curves[:, :, :dim, 0], curves[:, :, dim:] = 1, self.coefficients[:, :, 1:]
        curves[range(dim), :, range(dim)] = self.coefficients[:, :, 0]
        means = curves[..., 0].mean(axis=1)
        together = np.einsum("jcsk,jctk->jst", curves, curves) / cells
        return means[:, :, None] * means[:, None], together

    def closed(self, coordinates: Sequence[int]) -> float:
        """The variance that these explain by themselves."""
        apart, together = self._moments
        chosen = apart.copy()
        chosen[list(coordinates)] = together[list(coordinates)]
        return float((chosen.prod(axis=0) - apart.prod(axis=0)).sum())


def fit(u: Floats, values: Floats) -> Surrogate:
    """The values should be of size 1."""
    (n, dim), terms = u.shape, 1 + _PRODUCTS
    affordable = n // (_POINTS_A_COEFFICIENT * dim * terms * _ORDER)
    cells = min(1 << max(affordable.bit_length() - 1, 0), _MOST_CELLS)
    bases = [_basis(column, cells) for column in u.T]
    coefficients = np.zeros((dim, cells, terms, _ORDER))
    # Unlike starts, or the products would stay alike.
    coefficients[:, :, 1:] = np.sin(np.arange(dim * _PRODUCTS * _ORDER) ** 2).reshape(
        dim, 1, _PRODUCTS, _ORDER
    ) / (4 * np.sqrt(dim))
    coefficients[:, :, 1:, 0] = 1
    curves = np.array(
        [_curves(own, *basis) for own, basis in zip(coefficients, bases, strict=True)]
    )
    for _ in range(_SWEEPS):
        later = np.cumprod(np.concatenate([curves[1:], np.ones((1, n, terms))])[::-1], axis=0)[::-1]
        earlier, rest = np.ones((n, terms)), values - curves[:, :, 0].sum(axis=0)
        for j, (cell, basis) in enumerate(bases):
            others = earlier * later[j]
            others[:, 0], rest = 1, rest + curves[j, :, 0]
            sizes = np.sqrt(np.square(others).mean(axis=0)) + 1e-300
            columns = ((others / sizes)[:, :, None] * basis[:, None]).reshape(n, -1)
            misfit = np.square(rest - (others * curves[j]).sum(axis=1)).mean()
            # A ridge in step with the misfit keeps products from cancelling one another.
            ridge = (1e-9 * n + 2 * min(misfit, 1)) * np.eye(terms * _ORDER)
            for c in range(cells):
                own, target = columns[cell == c], rest[cell == c]
                solved = np.linalg.solve(own.T @ own + ridge, own.T @ target)
                coefficients[j, c] = solved.reshape(terms, _ORDER) / sizes[:, None]
            curves[j] = _curves(coefficients[j], cell, basis)
            earlier, rest = earlier * curves[j], rest - curves[j, :, 0]
    return Surrogate(coefficients)
