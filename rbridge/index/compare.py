"""Candidate models of one species, side by side."""

import hashlib
import warnings
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from rbridge.core.arguments import check_whole
from rbridge.core.errors import InputError, RBridgeError, RBridgeWarning
from rbridge.core.names import find_name, listing, quoted
from rbridge.index.diagnostics.alternatives import criteria
from rbridge.index.diagnostics.effects import in_time
from rbridge.index.diagnostics.validation import held_out_rates
from rbridge.index.plan import catch_rate
from rbridge.index.result import SpeciesResult, Standardization, estimates
from rbridge.model.canonical import scaled
from rbridge.model.summary import as_html, as_text
from rbridge.targeting.methods import METHODS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_FOLDS = 100
_LEAST_SHARED = 0.5  # of the smallest model's records


@dataclass(frozen=True, eq=False, repr=False)
class IndexComparison:
    """What ``compare_indices`` returns.

    Attributes:
        species: The species compared.
        table: A row for each model. ``aic`` and ``deviance_explained`` can be compared only
            between models of one ``group``, and ``delta_aic`` is the distance from that group's
            best. ``cv_rmse`` is the cross-validated error of the catch rate, and ``cv_se`` the
            standard error of its difference from the best.
        indices: A column for each model's index, with a geometric mean of 1 over the shared years.
        notes: What cannot be compared, and why.
    """

    species: str
    table: pd.DataFrame
    indices: pd.DataFrame
    notes: tuple[str, ...]

    def plot(self) -> "Figure":
        """Draw the index of every model."""
        from rbridge.drawing import indices

        return indices.models(self.indices, None)

    def __repr__(self) -> str:
        return as_text(*self._shown())

    def _repr_html_(self) -> str:
        return as_html(*self._shown())

    def _shown(self) -> tuple[dict[str, str], dict[str, pd.DataFrame]]:
        notes = {f"Note {number}": note for number, note in enumerate(self.notes, 1)}
        table = self.table.set_index("model")
        # Four figures would hide the differences between AICs.
        table[["aic", "delta_aic"]] = table[["aic", "delta_aic"]].map("{:.1f}".format)
        return notes, {f"Models of {self.species}": table}


@dataclass(frozen=True, eq=False)
class _Model:
    """``records`` tells each record of the design from all others, whichever model holds it."""

    result: Standardization
    one: SpeciesResult
    records: "pd.Series[int]"


def compare_indices(
    results: Mapping[str, Standardization] | Sequence[Standardization],
    species: str | None = None,
    *,
    folds: int = 5,
    seed: int = 1,
) -> IndexComparison:
    """Compare candidate models by AIC, deviance explained and cross-validated error.

    Args:
        results: Two or more results of ``standardize``, by name or in a list.
        species: The species to compare. It may be left out if the results share only one.
        folds: Each model is refitted this many times, without one part of the records each
            time. 0 skips the cross-validation.
        seed: Seeds the division of the records into folds.
    """
    if folds != 0:
        check_whole("folds", folds, 2, MOST_FOLDS)
    check_whole("seed", seed, 0)
    named = _by_name(results)
    chosen = _find_species(list(named.values()), species)
    models = {name: _model(result, chosen) for name, result in named.items()}
    indices = _on_one_scale(models)
    table = pd.DataFrame([_fit_row(model) for model in models.values()], list(models))
    groups, notes = _groups(models)
    table.insert(1, "group", groups)
    alike = table.groupby("group")["aic"]
    delta = (table["aic"] - alike.transform("min")).where(alike.transform("count") > 1)
    table.insert(4, "delta_aic", delta)
    if folds:
        table = table.join(_cross_validate(models, folds, seed, notes))
    notes += [f"{quoted(n)} did not converge." for n, m in models.items() if not m.one.converged]
    for note in notes:
        warnings.warn(note, RBridgeWarning, stacklevel=2)
    return IndexComparison(chosen, table.reset_index(names="model"), indices, tuple(notes))


def _by_name(results: object) -> dict[str, Standardization]:
    named = {}
    if isinstance(results, Mapping):
        named = {str(name): result for name, result in results.items()}
    elif isinstance(results, Sequence):
        named = {f"model {number}": result for number, result in enumerate(results, 1)}
    if len(named) < 2 or not all(isinstance(each, Standardization) for each in named.values()):
        raise InputError(
            "compare_indices takes two or more results of standardize. Give them by name, as in "
            "{'plain': first, 'spatial': second}."
        )
    return named


def _find_species(results: list[Standardization], wanted: str | None) -> str:
    shared = [name for name in results[0].species if all(name in r.species for r in results)]
    if not shared:
        raise InputError("No species has an index in all these results. Give them one target.")
    if wanted is None and len(shared) > 1:
        raise InputError(f"Name one species: these results share {listing(shared, 12)}.")
    return shared[0] if wanted is None else find_name(wanted, shared, "species")


def _model(result: Standardization, species: str) -> _Model:
    design, log = result.design, result.logbook
    at = design.data.index
    facts = pd.DataFrame({"row": log.rows[at], "rate": catch_rate(design, species)}, at)
    facts["catch"] = design.catch[species]
    return _Model(result, result.species[species], pd.util.hash_pandas_object(facts, index=False))


def _on_one_scale(models: Mapping[str, _Model]) -> pd.DataFrame:
    if len({model.one.steps for model in models.values()}) > 1:
        raise InputError("These models differ in their time steps. Give all one step and season.")
    columns = {n: in_time(estimates(m.one)["index"], m.one.steps) for n, m in models.items()}
    indices = pd.DataFrame(columns).sort_index()
    shared = indices.dropna()
    if shared.empty:
        raise InputError("These indices have no year in common. Compare models of one period.")
    return indices / (shared.iloc[0] / scaled(np.log(shared.T))[:, 0])


def _fit_row(model: _Model) -> dict[str, Any]:
    one = model.one
    fits = {part.name: part.fit for part in one.parts if part.fit and part.tactics is None}
    explained = {n: 1 - f.deviance / f.null_deviance for n, f in fits.items() if f.null_deviance}
    size = sum(fit.n - fit.df_residual for fit in fits.values())
    row = {
        "records": len(model.records) - len(one.dropped),
        "edf": (size or np.nan) if one.counts is None else float(one.counts.design.size),
        "aic": criteria(one).aic,
        "deviance_explained": explained.get(one.parts[-1].name, np.nan),
    }
    return row | ({"presence_explained": explained["presence"]} if "presence" in explained else {})


def _likelihood(model: _Model) -> dict[str, Hashable]:
    """What two models must share for their AICs to be on one scale."""
    one, options = model.one, model.result.options
    part = one.parts[-1]
    used = model.records.drop(one.dropped.index)
    # A zero has a probability under a Tweedie, and only a density under a normal distribution.
    zeros_have_mass = part.family != "gaussian" and bool((part.data[part.response] == 0).any())
    weights = None if part.weights is None else _digest(part.data[part.weights])
    return {
        "records": _digest(used.sort_values()),
        "response": (part.name == "positive", part.response, part.constant, zeros_have_mass),
        # The Tweedie families do not treat weights alike.
        "weights": weights and (weights, part.family),
        "targeting": (options.targeting, options.root, options.clusters, model.result.design.pcs)
        if METHODS[options.targeting].reads_amounts
        else None,
    }


def _digest(values: "pd.Series[Any]") -> bytes:
    return hashlib.sha256(values.to_numpy().tobytes()).digest()


def _groups(models: Mapping[str, _Model]) -> tuple[list[int], list[str]]:
    """Each model's group, numbered from 1, and a note if there are several."""
    bases = [_likelihood(model) for model in models.values()]
    distinct = [basis for place, basis in enumerate(bases) if basis not in bases[:place]]
    causes = [name for name in bases[0] if len({basis[name] for basis in bases}) > 1]
    note = (
        f"These models differ in their {' and '.join(causes)}. Compare AIC and deviance explained "
        "only between models of one group."
    )
    return [distinct.index(basis) + 1 for basis in bases], [note] if causes else []


def _cross_validate(
    models: Mapping[str, _Model], folds: int, seed: int, notes: list[str]
) -> pd.DataFrame:
    """The errors of all models on the same records and folds. Adds to the notes."""
    table = pd.DataFrame(np.nan, list(models), ["cv_rmse", "cv_se"])
    tested = {}
    for name, model in models.items():
        if reason := _why_untested(model):
            notes.append(f"{quoted(name)} is not cross-validated: {reason}.")
        else:
            tested[name] = model
    if not tested:
        return table
    fold = _deal_folds(list(tested.values()), folds, seed)
    if len(fold) < _LEAST_SHARED * min(len(model.records) for model in tested.values()):
        notes.append("The models share too few records to be cross-validated on the same ones.")
        return table
    errors = {}
    for name, model in tested.items():
        design, own = model.result.design, model.records[model.records.isin(fold.index)]
        try:
            predicted = held_out_rates(design, model.one, own.map(fold))
        except RBridgeError as error:
            notes.append(f"{quoted(name)} could not be fitted to part of the records. {error}")
        else:
            missed = predicted - catch_rate(design, model.one.name)[own.index]
            errors[name] = missed.set_axis(own.to_numpy())
    squared = pd.DataFrame(errors).dropna() ** 2
    if len(squared):
        rmse = squared.mean() ** 0.5
        best = str(rmse.idxmin())
        # A difference of two roots is that of their squares over their sum.
        table["cv_se"] = squared.sub(squared[best], axis=0).sem() / (rmse + rmse[best])
        table["cv_rmse"] = rmse
    return table.assign(cv_records=len(squared) * table["cv_rmse"].notna())


def _why_untested(model: _Model) -> str | None:
    if METHODS[model.result.options.targeting].reads_amounts:
        return "its targeting terms are made from the catch that it would have to predict"
    if any(part.fit is None for part in model.one.parts):
        return "zero-inflated and Bayesian models are not refitted"
    return None


def _deal_folds(models: list[_Model], folds: int, seed: int) -> "pd.Series[int]":
    """A fold for each record that all models have. Each step is shared out evenly."""
    first = models[0]
    shared = np.all([first.records.isin(model.records) for model in models], axis=0)
    step = first.result.design.data["year"].cat.codes.to_numpy()[shared]
    order = np.lexsort((np.random.default_rng(seed).random(len(step)), step))
    return pd.Series(range(len(order)), first.records.to_numpy()[shared][order]) % folds
