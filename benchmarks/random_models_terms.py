"""The terms of the random models. Each maker adds its covariates and gives its text and effect."""

import numpy as np
import pandas as pd

COVARIATES = (
    lambda rng, n: rng.uniform(size=n),
    lambda rng, n: rng.normal(size=n),
    lambda rng, n: 100 * rng.gamma(2, size=n),
    lambda rng, n: rng.integers(0, 40, n).astype(float),
)
SHAPES = (
    lambda u: 0 * u,  # no effect and a straight line send sp to infinity, the hard case
    lambda u: 2 * u - 1,
    lambda u: np.sin(2 * np.pi * u),
    lambda u: np.tanh(6 * u - 3),
    lambda u: 8 * (u - 0.5) ** 2 - 1,
)
BASES = ("tp", "ts", "cr", "cs", "cc", "ps", "cp", "bs", "ds", "gp")
ORDERS = ('"tp", m = 1', '"tp", m = 3', '"ps", m = c(2, 1)', '"bs", m = c(2, 1)', '"gp", m = 2')


def pick(rng, options):
    return options[rng.integers(len(options))]


def covariate(rng, data, name):
    data[name] = pick(rng, COVARIATES)(rng, len(data))
    return pick(rng, SHAPES)((data[name] - data[name].min()).to_numpy() / np.ptp(data[name]))


def surface(rng, data, name):
    """Add `name` and a second covariate, `name`b, on the same scale."""
    effect, other = covariate(rng, data, name), rng.uniform(size=len(data))
    data[f"{name}b"] = other * np.ptp(data[name])
    return effect * np.cos(3 * other)


def factor(rng, data, name, levels, ordered=False):
    codes = rng.permutation(len(data)) % levels
    data[name] = pd.Categorical.from_codes(codes, [f"L{i:02}" for i in range(levels)], ordered)
    return codes


def curve(rng, data, x):
    basis, k, effect = pick(rng, BASES), rng.integers(5, 10), covariate(rng, data, x)
    if basis == "ds":  # on values in the hundreds, mgcv's gam wrongly finds this basis deficient
        data[x] /= np.ptp(data[x])
    return f's({x}, bs = "{basis}", k = {k})', effect


def curve_of_order(rng, data, x):
    return f"s({x}, bs = {pick(rng, ORDERS)}, k = {rng.integers(6, 10)})", covariate(rng, data, x)


def field(rng, data, x):
    basis = pick(rng, ('"tp"', '"ts"', '"ds"', '"ds", m = c(1, 0.5)', '"gp"', '"tp", m = 3'))
    k, effect = rng.integers(10, 18), surface(rng, data, x)
    if "ds" in basis:  # as for a curve
        data[[x, f"{x}b"]] /= np.ptp(data[x])
    return f"s({x}, {x}b, bs = {basis}, k = {k})", effect


def volume(rng, data, x):
    effect = surface(rng, data, x)
    data[f"{x}c"] = rng.uniform(size=len(data)) * np.ptp(data[x])
    return f"s({x}, {x}b, {x}c, k = {rng.integers(14, 19)})", effect


def random_effect(rng, data, x):
    levels = rng.integers(5, 16)
    effect = rng.normal(size=levels)[factor(rng, data, x, levels)] * pick(rng, (0, 0.5, 1))
    if rng.random() < 0.3:
        data[f"{x}b"] = rng.normal(size=len(data))
        return f's({x}, by = {x}b, bs = "re")', effect * data[f"{x}b"].to_numpy() / 2
    return f's({x}, bs = "re")', effect


def tensor(rng, data, x):
    kind, effect = pick(rng, ("te", "ti", "t2")), surface(rng, data, x)
    draw = rng.random()
    if draw < 0.15:
        data[f"{x}c"] = rng.uniform(size=len(data))
        return f"{kind}({x}, {x}b, {x}c, d = c(2, 1), k = c(6, 3))", effect
    if draw < 0.3:
        codes = factor(rng, data, f"{x}b", 4)
        return f'{kind}({x}, {x}b, bs = c("cr", "re"), k = c(4, 4))', effect * np.cos(codes)
    first, second = (pick(rng, ("cr", "cr", "tp", "cc", "ps", "cs", "ts")) for _ in range(2))
    order = ", m = c(1, 2)" if first == second == "tp" else ""
    size = 5 if "ps" in (first, second) else 4
    term = f'{kind}({x}, {x}b, bs = c("{first}", "{second}"), k = c({size}, 4){order})'
    return term + (f" + s({x}, k = 5)" if kind == "ti" else ""), effect


def by_factor(rng, data, x):
    effect, levels = covariate(rng, data, x), rng.integers(2, 4)
    ordered, linked = rng.random(2) < 0.35
    codes = factor(rng, data, f"{x}f", levels, bool(ordered))
    link = f', id = "{x}"' if linked else ""
    term = f'{x}f + s({x}, by = {x}f, bs = "{pick(rng, BASES[:6])}", k = 5{link})'
    return term + (f" + s({x}, k = 5)" if ordered else ""), effect * np.cos(codes)


def by_number(rng, data, x):
    data[f"{x}b"] = rng.uniform(-1, 1.5, len(data))
    term = f's({x}, by = {x}b, bs = "{pick(rng, BASES[:6])}", k = 5)'
    return term, covariate(rng, data, x) * data[f"{x}b"].to_numpy()


def factor_smooth(rng, data, x):
    effect, levels = covariate(rng, data, x), rng.integers(3, 6)
    codes = factor(rng, data, f"{x}f", levels)
    # With two unpenalised functions, rounding in mgcv decides which penalty acts on which.
    extra = pick(rng, (', xt = "cc"', ', xt = list(bs = "cc")', ", m = 1"))
    term = f's({x}, {x}f, bs = "fs", k = 4{extra})'
    return term, (effect + rng.normal(size=levels)[codes]) * rng.uniform(0, 1, levels)[codes]


def nested(rng, data, x):
    """Two smooths of one covariate, which need side conditions."""
    effect = surface(rng, data, x)
    larger = pick(rng, (f"s({x}, {x}b, k = 12)", f"te({x}, {x}b, k = 4)"))
    return f's({x}, bs = "{pick(rng, ("tp", "cr"))}", k = 5) + {larger}', effect


def markov_field(rng, data, x):
    """Areas in a chain, with a few short cuts."""
    levels = rng.integers(6, 13)
    codes, near = factor(rng, data, x, levels), np.eye(levels, k=1, dtype=bool)
    near |= np.triu(rng.random((levels, levels)) < 0.15, 1)
    names = data[x].cat.categories
    lists = (
        f"{name} = c({', '.join(map(repr, names[row]))})"
        for name, row in zip(names, near | near.T, strict=True)
    )
    term = f's({x}, bs = "mrf", xt = list(nb = list({", ".join(lists)})))'
    return term, pick(rng, SHAPES)(codes / (levels - 1))


def parametric(rng, data, x):
    effect = covariate(rng, data, x)
    low, high = data[x].quantile([0.35, 0.7]).round(2)
    steps = f"cut({x}, c(-1e4, {low}, {high}, 1e4))"
    return pick(rng, (f"ns({x}, df = 3)", f"bs({x}, df = 4)", steps)), effect


MAKERS = (
    *[curve] * 5,
    *[tensor] * 3,
    *[by_factor, field, random_effect, parametric] * 2,
    *(curve_of_order, volume, by_number, factor_smooth, nested, markov_field),
)
