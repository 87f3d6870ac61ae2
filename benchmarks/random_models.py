"""Fit seeded random models on both engines and count those within every tolerance.

For each miss, mgcv evaluates its own criterion at the native engine's smoothing parameters.
Exits with 1 if fewer than 99% agree, or if a miss is the native engine's fault.

    python benchmarks/random_models.py [MODELS [FIRST_SEED]]
"""

import sys
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import expit

from rbridge.core.errors import RBridgeError
from rbridge.engines import fit_spec
from rbridge.fidelity.compare import compare_fits, year_effects
from rbridge.model.quantity import compare
from rbridge.model.spec import model_spec

FAMILIES = ("gaussian", "poisson", "binomial", "Gamma(link=log)", "Tweedie", "tw", "nb")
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


def random_smooth(rng, data, name):
    """Add a covariate to the data. Return its term and its true effect."""
    n, basis = len(data), rng.choice(["tp", "tp", "tp", "cr", "cc", "re", "2-D"])
    if basis == "re":
        levels = rng.integers(5, 30)
        codes = rng.integers(0, levels, n)
        data[name] = pd.Categorical(codes)
        return f's({name}, bs = "re")', rng.normal(size=levels)[codes] * rng.choice([0, 0.5, 1])
    data[name] = COVARIATES[rng.integers(len(COVARIATES))](rng, n)
    unit = (data[name] - data[name].min()) / np.ptp(data[name])
    effect = SHAPES[rng.integers(len(SHAPES))](unit).to_numpy()
    if basis == "2-D":
        other = rng.uniform(size=n)
        data[f"{name}b"] = other * np.ptp(data[name])
        return f"s({name}, {name}b, k = {rng.integers(10, 26)})", effect * np.cos(3 * other)
    return f's({name}, bs = "{basis}", k = {rng.integers(4, 11)})', effect


def random_response(rng, family, eta):
    mu = np.exp(eta)
    if family == "gaussian":
        return eta + rng.normal(0, rng.uniform(0.2, 1.5), len(eta))
    if family == "poisson":
        return rng.poisson(2 * mu)
    if family == "binomial":
        return rng.binomial(1, expit(eta))
    if family == "nb":
        theta = rng.uniform(0.4, 8)
        return rng.negative_binomial(theta, theta / (theta + 3 * mu))
    if family.startswith("Gamma"):
        return rng.gamma(rng.uniform(1, 8), mu)
    p, phi = rng.uniform(1.15, 1.85), rng.uniform(0.5, 4)
    events = rng.poisson(mu ** (2 - p) / (phi * (2 - p)))
    return rng.gamma(events * (2 - p) / (p - 1), phi * (p - 1) * mu ** (p - 1))


def random_model(seed):
    rng = np.random.default_rng(seed)
    n, years = int(np.exp(rng.uniform(np.log(200), np.log(3000)))), rng.integers(3, 11)
    data = pd.DataFrame({"year": rng.integers(0, years, n), "effort": rng.uniform(0.5, 2, n)})
    terms, eta = ["factor(year)"], rng.normal(0, 0.3, years)[data["year"]]
    for number in range(rng.integers(1, 5)):
        term, effect = random_smooth(rng, data, f"x{number}")
        terms.append(term)
        eta = eta + rng.uniform(0.2, 0.8) * effect
    family = str(rng.choice(FAMILIES))
    if family != "binomial" and rng.random() < 0.3:
        terms.append("offset(log(effort))")
        eta = eta + np.log(data["effort"].to_numpy())
    data["y"], data["w"] = random_response(rng, family, eta), rng.integers(1, 4, n)
    method = rng.choice(["REML", "ML"] if family in ("tw", "nb") else ["REML", "ML", "GCV.Cp"])
    if family == "Tweedie":
        family = f"Tweedie({rng.uniform(1.15, 1.85):.2f})"
    weights = "w" if rng.random() < 0.2 else None
    formula = f"y ~ {' + '.join(terms)}"
    return model_spec("gam", formula, family, method=str(method), weights=weights), data


def explain(spec, data, r_fit, native_fit):
    """Whether a miss is excused, and why."""
    at_ours = fit_spec(replace(spec, sp=tuple(native_fit.sp)), data, "r").score
    scores = f"mgcv's {r_fit.method} is {at_ours:.12g} at our sp, {r_fit.score:.12g} at its own"
    if at_ours <= r_fit.score:
        return True, f"no worse: {scores}"
    if not r_fit.converged:
        return True, f"mgcv did not converge: {scores}"
    return False, f"WORSE: {scores}"


def main(models=200, first_seed=1):
    tables, misses, excused = [], [], []
    for seed in range(first_seed, first_seed + models):
        spec, data = random_model(seed)
        model = f"{seed} | {spec.family}, {spec.method}, {len(data)} rows"
        try:
            fits = [fit_spec(spec, data, engine) for engine in ("r", "native")]
        except RBridgeError as error:
            misses.append(f"| {model} | the fit | {error} |")
            excused.append(False)
            continue
        comparison = compare_fits(*fits)
        if fits[0].link == "log":
            comparison += compare(*map(year_effects, fits))
        tables.append(comparison.table)
        if not comparison.agrees:
            beyond = comparison.table.query("verdict != 'agrees'").itertuples()
            what = ", ".join(f"{row.quantity} {row.difference:.1e}" for row in beyond)
            ok, reason = explain(spec, data, *fits)
            misses.append(f"| {model} | {what} | {reason} |")
            excused.append(ok)
    report(models, pd.concat(tables), misses)
    return int(len(misses) > 0.01 * models or not all(excused))


def report(models, table, misses):
    print(f"{models - len(misses)} of {models} models are within every tolerance.\n")
    print("| Quantity | Tolerance | Median | 99th percentile | Largest |\n|---|---|---|---|---|")
    for quantity, rows in table.groupby("quantity", sort=False):
        spread = " | ".join(f"{x:.0e}" for x in rows["difference"].quantile([0.5, 0.99, 1]))
        print(f"| {quantity} | {rows['tolerance'].max():g} | {spread} |")
    if misses:
        print("\n| Seed | Model | Beyond tolerance | Cause |\n|---|---|---|---|", *misses, sep="\n")


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
