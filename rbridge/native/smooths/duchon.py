"""Duchon's (1977) splines, cut to low rank as thin plates are (Miller and Wood 2014)."""

from math import comb

import numpy as np

from rbridge.core.errors import InputError
from rbridge.native.smooths import radial
from rbridge.native.smooths.basis import Basis, Covariates, Kind, Levels, Mixed, root_of
from rbridge.native.smooths.knots import choose_knots
from rbridge.native.smooths.request import Margin


def _orders(margin: Margin) -> tuple[int, float]:
    d, m, s = len(margin.nodes), margin.order(0, 2), margin.order(1, 0)
    if m < 1 or m % 1 or 2 * s % 1 or not abs(s) < d / 2 < m + s:
        raise InputError(
            f"{margin.label} needs m=c(m, s) with m a whole number, s a multiple of 0.5 between "
            f"{-d / 2:g} and {d / 2:g}, and m + s above {d / 2:g}. Try m=c(1, {(d - 1) / 2:g})."
        )
    return int(m), s


def _size(margin: Margin, levels: Levels) -> int:
    d = len(margin.nodes)
    null = comb(_orders(margin)[0] + d - 1, d)
    return null + (10, 30, 100)[min(d, 3) - 1] if margin.k is None else max(margin.k, null + 1)


def _build(margin: Margin, data: Covariates) -> Basis:
    d, (m, s), k = len(data.points), _orders(margin), _size(margin, data.levels)
    shift, powers = radial.centre(data.points), radial.powers_below(m, d)
    knots = choose_knots(margin, data.points, 0.0, k) - shift
    power = round(2 * m + 2 * s - d)
    kernel = radial.PowerKernel(power, (-1.0) ** (power // 2 + 1))
    vectors, between, sums = radial.reduced(kernel, knots, k, data, shift)
    polynomials = vectors @ radial.monomials(knots, powers).T
    free = np.linalg.qr(polynomials, mode="complete").Q[:, len(powers) :].T
    root = np.pad(root_of(free @ between @ free.T, 0), ((0, 0), (0, len(powers))))
    functions = Mixed(radial.Radial(knots, free @ vectors, kernel, powers), np.eye(k), shift)
    columns = np.vstack([free @ sums, radial.monomials(data.points - shift, powers)])
    return Basis(functions, columns, (root,), suffixes=("S",))


DUCHON = Kind(_build, _size)
