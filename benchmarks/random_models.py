"""Fit seeded random models on both engines, and judge each by the rule for "equal to mgcv".

Exits with 1 if fewer than 99% are equal.

    python benchmarks/random_models.py [MODELS [FIRST_SEED]]
"""

import sys
from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd
from random_models_terms import MAKERS, curve, parametric, pick
from scipy.special import expit

from rbridge.core.errors import RBridgeError
from rbridge.engines import fit_spec
from rbridge.fidelity import rule
from rbridge.fidelity.compare import judge_fits, year_effects
from rbridge.model.spec import model_spec

EXTENDED = ("tw", "nb", "betar", "scat")
SHARES = ("binomial", "quasibinomial", "betar")
FAMILIES = (
    *("gaussian", "poisson", "binomial", "Gamma(link=log)", "Tweedie", "gaussian(link=log)"),
    *("quasipoisson", "quasibinomial", "inverse.gaussian(link=log)", *EXTENDED),
)


def random_response(rng, family, eta):
    mu, n = np.exp(eta), len(eta)
    if family in ("gaussian", "scat"):
        noise = rng.normal(size=n) if family == "gaussian" else rng.standard_t(4, n)
        return eta + rng.uniform(0.2, 1.5) * noise
    if family == "gaussian(link=log)":
        return mu + rng.normal(0, rng.uniform(0.2, 0.8), n)
    if family == "poisson":
        return rng.poisson(2 * mu)
    if family == "binomial":
        return rng.binomial(1, expit(eta))
    if family in SHARES:
        precision = rng.uniform(4, 20)
        return rng.beta(precision * expit(eta), precision * expit(-eta)).clip(1e-6, 1 - 1e-6)
    if family in ("nb", "quasipoisson"):
        theta = rng.uniform(0.4, 8)
        return rng.negative_binomial(theta, theta / (theta + 3 * mu))
    if family.startswith("Gamma"):
        return rng.gamma(rng.uniform(1, 8), mu)
    if family.startswith("inverse"):
        return rng.wald(mu, rng.uniform(3, 15))
    p, phi = rng.uniform(1.15, 1.85), rng.uniform(0.5, 4)
    events = rng.poisson(mu ** (2 - p) / (phi * (2 - p)))
    return rng.gamma(events * (2 - p) / (p - 1), phi * (p - 1) * mu ** (p - 1))


def random_model(seed):
    """Give a model, its data, and whether to compare it at fixed smoothing parameters."""
    rng = np.random.default_rng(seed)
    n, years = int(np.exp(rng.uniform(np.log(200), np.log(600)))), rng.integers(3, 8)
    data = pd.DataFrame({"year": rng.integers(0, years, n), "effort": rng.uniform(0.5, 2, n)})
    terms, eta = ["factor(year)"], rng.normal(0, 0.3, years)[data["year"]]
    makers = [pick(rng, MAKERS) for _ in range(rng.integers(1, 4))]
    for number, maker in enumerate(makers + [curve] * (set(makers) == {parametric})):
        term, effect = maker(rng, data, f"x{number}")
        terms.append(term)
        eta = eta + rng.uniform(0.2, 0.8) * effect
    family = pick(rng, FAMILIES)
    if family not in SHARES and rng.random() < 0.3:
        terms.append("offset(log(effort))")
        eta = eta + np.log(data["effort"].to_numpy())
    data["y"] = random_response(rng, family, eta)
    fitter, method = "gam", pick(rng, ("REML", "ML", "REML" if family in EXTENDED else "GCV.Cp"))
    # What mgcv 1.8 cannot do is left out. Its bam fails on y <= 0 under a log link, ML with an
    # extended family can crash on a weight of 0, and scat's covariance ignores weights.
    if rng.random() < 0.15 and family != "gaussian(link=log)":
        fitter, method = "bam", "fREML"
    if method == "ML" and any(term.startswith("t2") for term in terms):
        method = "REML"  # the native engine refuses the other
    zeros = 0 if family in EXTENDED and method == "ML" else pick(rng, (0, 0.1))
    data["w"] = rng.integers(1, 4, n) * (rng.random(n) >= zeros)
    weights = "w" if rng.random() < 0.25 and family != "scat" else None
    if family == "Tweedie":
        family = f"Tweedie({rng.uniform(1.15, 1.85):.2f})"
    formula, select = f"y ~ {' + '.join(terms)}", rng.random() < 0.1
    spec = model_spec(fitter, formula, family, method=method, weights=weights, select=select)
    return spec, data, rng.random() < 0.15


def judge(spec, data, fixed):
    native = fit_spec(spec, data, "native")
    if fixed:
        given = replace(spec, sp=tuple(native.sp.clip(1e-2, 1e4)))
        again = fit_spec(given, data, "native")
        # The engine warns where rounding in mgcv decides what a given sp means.
        if not any("rounding" in text for text in again.warnings):
            spec, native = given, again
    return judge_fits(fit_spec(spec, data, "r"), native, data, year_effects).comparison


def main(models=300, first_seed=1):
    tables, misses, cases = [], [], Counter()
    for seed in range(first_seed, first_seed + models):
        spec, data, fixed = random_model(seed)
        model = f"{seed} | {spec.fitter}, {spec.family}, {spec.method}, {len(data)} rows"
        try:
            comparison = judge(spec, data, fixed)
        except RBridgeError as error:
            misses.append(f"| {model} | the fit | {error} |")
            cases[rule.NONE] += 1
            continue
        cases[comparison.case] += 1
        tables.append(comparison.table.assign(case=comparison.case))
        if not comparison.agrees:
            beyond = comparison.table.query("verdict != 'agrees'").itertuples()
            what = ", ".join(f"{row.quantity} {row.difference:.1e}" for row in beyond)
            misses.append(f"| {model} | {what} | {' '.join(comparison.notes)} |")
    report(models, cases, pd.concat(tables), misses)
    return int(len(misses) > 0.01 * models)


def report(models, cases, table, misses):
    print(f"{models - len(misses)} of {models} models are equal to mgcv.\n")
    print("| Case | Models |\n|---|--:|", *(f"| {c} | {cases[c]} |" for c in rule.CASES), sep="\n")
    print("\n| Quantity | Tolerance | Largest, if equal | From default: median | 90% | Largest |")
    print("|---|--:|--:|--:|--:|--:|")
    for (quantity, tolerance), rows in table.groupby(["quantity", "tolerance"], sort=False):
        largest = rows["difference"][rows["case"] != rule.NONE].max()
        numbers = (largest, *rows["from_default"].quantile([0.5, 0.9, 1]))
        print(f"| {quantity} | {tolerance:g} | {' | '.join(f'{x:.0e}' for x in numbers)} |")
    if misses:
        print("\n| Seed | Model | Beyond tolerance | Cause |\n|---|---|---|---|", *misses, sep="\n")


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
