"""Thin-plate regression splines (Wood 2003).

The kernel matrix of the knots is cut to its k eigenvalues of largest size, and the
coefficients are constrained to be orthogonal to the unpenalised polynomials.
"""

from math import comb, factorial, gamma, pi

import numpy as np

from rbridge.model.fit import Array
from rbridge.native.columns.settings import unsupported
from rbridge.native.smooths import eigen, plate_curve, radial
from rbridge.native.smooths.basis import Basis, Covariates, Functions, Kind, Levels, Mixed, root_of
from rbridge.native.smooths.knots import choose_knots
from rbridge.native.smooths.request import Margin


def plate_kernel(m: int, d: int) -> radial.PowerKernel:
    """Give the kernel of order m in d dimensions (Wood 2003, section 2)."""
    common = 4**m * pi ** (d / 2) * factorial(m - 1)
    if d % 2:
        return radial.PowerKernel(2 * m - d, gamma(d / 2 - m) / common)
    sign = (-1) ** (m + 1 + d // 2)
    return radial.PowerKernel(2 * m - d, 2 * sign / common / factorial(m - d // 2))


def _order(margin: Margin) -> int:
    d = len(margin.nodes)
    m = round(margin.order(0, 0))
    return m if 2 * m > d else (d + 1) // 2 + 1


def _size(margin: Margin, levels: Levels) -> int:
    d = len(margin.nodes)
    null = comb(_order(margin) + d - 1, d)
    return null + (8, 27, 100)[min(d, 3) - 1] if margin.k is None else max(margin.k, null + 1)


def _build(margin: Margin, data: Covariates) -> Basis:
    d, m, k = len(data.points), _order(margin), _size(margin, data.levels)
    shift, powers = radial.centre(data.points), radial.powers_below(m, d)
    knots, rank = choose_knots(margin, data.points, shift, k), k - len(powers)
    functions: Functions
    if (d, m) == (1, 2) and knots.shape[1] > k:
        x = np.sort(knots[0])
        values, vectors = eigen.of_product(lambda v: plate_curve.kernel_product(x, v), len(x), k)
        free, symmetric = _free(vectors @ radial.monomials(x[None], powers).T)
        functions = plate_curve.as_cubics(x, free @ vectors)
        columns, penalty = functions(data.points - shift), free * values @ free.T
    else:
        vectors, between, sums = radial.reduced(plate_kernel(m, d), knots, k, data, shift)
        free, symmetric = _free(vectors @ radial.monomials(knots, powers).T)
        functions = radial.Radial(knots, free @ vectors, plate_kernel(m, d), powers)
        columns = np.vstack([free @ sums, radial.monomials(data.points - shift, powers)])
        penalty = free @ between @ free.T
    # mgcv's convention is that each column has a mean square of 1.
    scale = np.sqrt(columns.shape[1] / np.einsum("ij,ij->i", columns, columns))
    columns *= scale[:, None]
    root = root_of(penalty * np.outer(scale[:rank], scale[:rank]), 0)
    if margin.order(1, 1) == 0:
        if margin.basis == "ts":
            raise unsupported(f'bs="ts" without its null space in {margin.label}')
        means = columns[:rank].mean(axis=1, keepdims=True)
        wiggly = Mixed(functions, np.diag(scale)[:rank], shift, means)
        return Basis(wiggly, columns[:rank] - means, (root,), False, symmetric)
    whole = np.zeros((k, k))
    whole[:rank, :rank] = root
    if margin.basis == "ts":  # a tenth of the least eigenvalue is mgcv's convention
        whole[rank:, rank:] = np.eye(k - rank) * np.sqrt(root[0] @ root[0] / 10)
    roots = (whole if margin.basis == "ts" else whole[:rank],)
    return Basis(Mixed(functions, np.diag(scale), shift), columns, roots, loose_sp=symmetric)


def _free(polynomials: Array) -> tuple[Array, bool]:
    """Give orthonormal rows orthogonal to the polynomials, and whether the knots are symmetric.

    With symmetric knots the direction of a reflection, and with it the unit of sp, hangs on the
    sign of a zero, which in mgcv is left to rounding.
    """
    k, null = polynomials.shape
    symmetric = bool(abs(polynomials[-1, 0]) < 1e-9 * np.linalg.norm(polynomials[:, 0]))
    if symmetric and null > 1:  # the sign that R's reference BLAS gives for 12 months, and 365 days
        polynomials[-1, 0] = np.copysign(1e-100, -polynomials[-1, 1])
    # Reflecting from the last row up gives mgcv's columns, on which the meaning of sp depends.
    reflection = np.linalg.qr(polynomials[::-1], mode="complete").Q[::-1, ::-1]
    return reflection[:, : k - null].T, symmetric


PLAIN = SHRINKING = Kind(_build, _size)
