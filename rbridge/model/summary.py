"""A fit's tables of coefficients and smooths, and its checklist, for people and for code."""

from collections.abc import Mapping
from dataclasses import dataclass
from html import escape
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import special

from rbridge.core.stored import stored

if TYPE_CHECKING:
    from rbridge.model.fit import Fit

# Families whose fitted values, as in mgcv, are not the mean of the response.
_NO_R_SQUARED = frozenset({"ziP", "ocat", "cox.ph"})
POWER_RANGE = (1.02, 1.98)  # tw() searches from 1.01 to 1.99
BASIS_NEARLY_USED = 0.8
_LONGEST_FORMULA = 600  # a list of neighbours can fill pages


@stored("model/summary")
@dataclass(frozen=True, eq=False, repr=False)
class Summary:
    """What R's ``summary`` prints."""

    facts: Mapping[str, str]
    parametric: pd.DataFrame
    """estimate, se, statistic and p_value by coefficient."""
    smooths: pd.DataFrame
    """edf, ref_df, statistic and p_value by smooth."""
    deviance_explained: float
    r_squared: float
    """Adjusted, as mgcv's is."""

    def __repr__(self) -> str:
        return as_text(self.facts, self._tables())

    def _repr_html_(self) -> str:
        return as_html(self.facts, self._tables())

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {"Parametric coefficients": self.parametric, "Smooth terms": self.smooths}


@stored("model/check")
@dataclass(frozen=True, eq=False, repr=False)
class Check:
    """Whether a fit can be trusted."""

    table: pd.DataFrame
    """ok and detail by check."""
    basis: pd.DataFrame
    """k, edf, k_index and p_value by smooth, as mgcv's ``k.check`` gives them."""

    @property
    def ok(self) -> bool:
        """Whether every check passed."""
        return bool(self.table["ok"].all())

    def __repr__(self) -> str:
        return as_text({}, self._tables())

    def _repr_html_(self) -> str:
        return as_html({}, self._tables())

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {"Checks": self.table, "Basis sizes": self.basis}


def basis_too_small(edf: float, k: float, p_value: float) -> bool:
    """Whether a smooth nearly uses its basis up and leaves a pattern (Wood 2017, section 5.9)."""
    return bool(p_value < 0.05 and edf > BASIS_NEARLY_USED * k)


def summarise(fit: "Fit") -> Summary:
    explained = 1 - fit.deviance / fit.null_deviance if fit.null_deviance else np.nan
    r_squared = _r_squared(fit)
    more = {"Deviance explained": f"{explained:.1%}", "Adjusted R²": f"{r_squared:.3f}"}
    facts = headline(fit) | {name: text for name, text in more.items() if "nan" not in text}
    return Summary(facts, _parametric(fit), fit._backend.smooth_tests(), explained, r_squared)


def check(fit: "Fit") -> Check:
    rows = {
        "converged": (fit.converged, "" if fit.converged else "Simplify the model."),
        "full rank": (fit.rank == len(fit.coef), f"rank {fit.rank} of {len(fit.coef)}"),
    }
    if fit._spec.family.name == "tw" and fit.power is not None:
        inside = POWER_RANGE[0] < fit.power < POWER_RANGE[1]
        advice = "" if inside else ": try another family"
        rows["power away from its bounds"] = (inside, f"{fit.power:.3f}{advice}")
    basis = fit._backend.basis_check()
    for label, smooth in basis.dropna().iterrows():
        small = basis_too_small(smooth["edf"], smooth["k"], smooth["p_value"])
        detail = f"edf {smooth['edf']:.2f} of {smooth['k']:.0f}{': raise k' if small else ''}"
        rows[f"basis size of {label}"] = (not small, detail)
    return Check(pd.DataFrame.from_dict(rows, orient="index", columns=["ok", "detail"]), basis)


def headline(fit: "Fit") -> dict[str, str]:
    """The facts that identify a fit. They cost nothing to compute."""
    spec = fit._spec
    estimates = {"power": fit.power, "theta": fit.theta, "scale": fit.scale}
    family = [f"{spec.family.name}, link {fit.link}"]
    family += [f"{name} {value:.4g}" for name, value in estimates.items() if value is not None]
    versions = ", ".join(f"{name} {version}" for name, version in fit.versions.items())
    facts = {
        "Model": model_text(fit),
        "Family": ", ".join(family),
        "Method": fit.method if np.isnan(fit.score) else f"{fit.method}, score {fit.score:.6g}",
        "Rows": f"{fit.n:,}",
        "AIC": f"{fit.aic:.2f}",
        "Engine": f"{fit.engine} ({versions})",
    }
    return facts | ({"Warnings": " ".join(fit.warnings)} if fit.warnings else {})


def model_text(fit: "Fit") -> str:
    """The fitting function and the formula, with the middle of a very long one left out."""
    text = ", ".join(formula.text for formula in fit._spec.formulas)
    if len(text) > _LONGEST_FORMULA:
        text = f"{text[: _LONGEST_FORMULA // 2]} ... {text[-_LONGEST_FORMULA // 4 :]}"
    return f"{fit._spec.fitter}({text})"


def as_text(facts: Mapping[str, str], tables: Mapping[str, pd.DataFrame]) -> str:
    width = max(map(len, facts), default=0)
    blocks = ["\n".join(f"{name:<{width}}  {text}" for name, text in facts.items())]
    for title, table in tables.items():
        if len(table):
            blocks.append(f"{title}\n{table.to_string(float_format='{:.4g}'.format)}")
    return "\n\n".join(filter(None, blocks))


def as_html(facts: Mapping[str, str], tables: Mapping[str, pd.DataFrame]) -> str:
    left = ' style="text-align: left"'
    rows = "".join(
        f"<tr><th{left}>{escape(name)}</th><td{left}>{escape(text)}</td></tr>"
        for name, text in facts.items()
    )
    blocks = [f"<table>{rows}</table>"]
    for title, table in tables.items():
        if len(table):
            cells = table.to_html(float_format="{:.4g}".format, border=0)
            blocks.append(f"<p><b>{title}</b></p>{cells}")
    return "".join(blocks)


def _parametric(fit: "Fit") -> pd.DataFrame:
    smooth = {i for term in fit._terms if term.basis is not None for i in term.coefficients}
    chosen = [i for i in range(len(fit.coef)) if i not in smooth]
    estimate = fit.coef.iloc[chosen]
    se = np.sqrt(np.diag(fit.cov)[chosen])
    statistic = estimate / se
    tail = -np.abs(statistic)
    p = special.stdtr(fit.df_residual, tail) if fit.scale_estimated else special.ndtr(tail)
    return pd.DataFrame({"estimate": estimate, "se": se, "statistic": statistic, "p_value": 2 * p})


def _r_squared(fit: "Fit") -> float:
    if fit.fitted.ndim > 1 or fit._spec.family.name in _NO_R_SQUARED:
        return np.nan
    root = np.sqrt(fit.prior_weights)
    total = np.var(root * (fit.y - np.average(fit.y, weights=fit.prior_weights)))
    if not total * fit.df_residual > 0:
        return np.nan
    return float(1 - np.var(root * (fit.y - fit.fitted)) * (fit.n - 1) / (total * fit.df_residual))
