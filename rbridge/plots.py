"""Every figure of the report, as a function that returns a matplotlib figure.

``species`` may be left out if the result has only one. Functions of one species also take the
``Diagnostics`` of ``rbridge.diagnose`` in place of a result, and then share its refits.
"""

from matplotlib.figure import Figure

from rbridge.core.errors import InputError
from rbridge.core.names import counted, find_name
from rbridge.drawing import indices
from rbridge.index.cautions import LARGE_SHARE
from rbridge.index.diagnostics.composition import yearly_composition
from rbridge.index.diagnostics.effects import Effect, in_time
from rbridge.index.diagnostics.residuals import Residuals
from rbridge.index.diagnostics.space import map_labels, require_space
from rbridge.index.diagnostics.species import Diagnostics, by_time, diagnose
from rbridge.index.result import Standardization
from rbridge.report import space
from rbridge.report.figures import residuals as fit
from rbridge.report.figures import space as in_space
from rbridge.report.figures import tactics as of_tactics
from rbridge.report.figures import targeting, terms
from rbridge.targeting.dpc import name_pcs
from rbridge.targeting.mixture.result import Mixture
from rbridge.targeting.pca import CatchPCA

__all__ = [
    "biplot",
    "cdi",
    "centre_of_gravity",
    "composition",
    "density_map",
    "effort_map",
    "extrapolation",
    "index",
    "influence",
    "loadings",
    "pc_sensitivity",
    "regions",
    "residual_map",
    "residuals",
    "scree",
    "smooths",
    "steps",
    "tactic_sensitivity",
    "tactic_shares",
    "tactics",
    "zeros",
]

_Source = Standardization | Diagnostics


def index(result: _Source, species: str | None = None, *, untargeted: bool = False) -> Figure:
    """The index with its limits beside nominal CPUE; by default a panel for every species.

    ``untargeted`` fits the model without targeting and draws it too.
    """
    if isinstance(result, Standardization) and species is None:
        shown = [diagnose(result, name) for name in result.species]
    else:
        shown = [_diagnosed(result, species)]
    return indices.index(
        {d.species: (by_time(d._one), d.without_targeting if untargeted else None) for d in shown},
        _label(shown[0]),
    )


def composition(result: Standardization) -> Figure:
    """Each species' share of the catch by year."""
    return targeting.composition(yearly_composition(result.design))


def scree(result: Standardization) -> Figure:
    """The eigenvalues of the catch composition, and which PCs were kept."""
    return targeting.scree(_pca(result), result.design.pcs)


def loadings(result: Standardization) -> Figure:
    """Each species' loading on the PCs kept."""
    return targeting.loadings(_pca(result), result.design.pcs)


def biplot(result: Standardization) -> Figure:
    """Records and species on the first two PCs."""
    return targeting.biplot(_pca(result))


def smooths(result: _Source, species: str | None = None) -> Figure:
    """The smooths, with 95% limits."""
    effects = [each for each in _effects(result, species) if each.is_smooth]
    if not effects:
        raise InputError("The model has no smooth. For its other terms, use plots.cdi.")
    return terms.smooths(effects)


def steps(result: _Source, species: str | None = None) -> Figure:
    """The index as terms are added one by one."""
    found = _diagnosed(result, species)
    return indices.models(found.steps, found.steps.columns[-1], _label(found))


def influence(result: _Source, species: str | None = None) -> Figure:
    """The annual influence of every term."""
    return terms.influence(_effects(result, species))


def cdi(result: _Source, term: str, species: str | None = None) -> Figure:
    """One term's coefficients, distribution and influence.

    ``term`` is a column or a PC, with its part in a delta model: "month (presence)".
    """
    effects = {effect.label: effect for effect in _effects(result, species)}
    effect = effects[find_name(term, list(effects), "term")]
    if effect.curve.empty:
        raise InputError(f"{effect.label} has several columns. Use plots.influence for it.")
    return terms.cdi(effect)


def residuals(result: _Source, species: str | None = None, *, part: str | None = None) -> Figure:
    """Randomised quantile residuals. A delta model's ``part`` is by default "positive"."""
    return fit.residuals(_residuals(_diagnosed(result, species), part))


def zeros(result: _Source, species: str | None = None) -> Figure:
    """The observed and the simulated share of zeros by year."""
    table = _diagnosed(result, species).zeros
    if table is None:
        raise InputError("This model has no zeros to simulate. Families such as tw and nb do.")
    return fit.zeros(table)


def pc_sensitivity(result: _Source, species: str | None = None) -> Figure:
    """The index with fewer and more PCs than were kept."""
    found = _diagnosed(result, species)
    if found.pc_sensitivity is None:
        raise InputError("The model has no PCs. Use targeting='dpc'.")
    return indices.models(found.pc_sensitivity, name_pcs(found._result.design.pcs), _label(found))


def tactics(result: Standardization) -> Figure:
    """The species' shares of each tactic's catch, under the mixture."""
    return of_tactics.composition(_mixture(result).composition)


def tactic_shares(result: Standardization) -> Figure:
    """Each tactic's share of the records by year, under the mixture."""
    time = result.design.steps
    return of_tactics.shares(in_time(_mixture(result).shares, time), 1 / time.per_year)


def tactic_sensitivity(result: _Source, species: str | None = None) -> Figure:
    """The index for each number of tactics that was tried."""
    found = _diagnosed(result, species)
    chosen = counted(_mixture(found._result).tactics, "tactic")
    assert found.tactic_sensitivity is not None
    return indices.models(found.tactic_sensitivity, chosen, _label(found))


def effort_map(result: Standardization) -> Figure:
    """Where the fleet fished, in each of up to six periods."""
    require_space(result.design)
    return space.effort_map(result.design)


def density_map(result: _Source, species: str | None = None) -> Figure:
    """The catch rate that the model predicts for each cell, by period."""
    found = _located(result, species)
    return space.density_map(found._result.design, found._one)


def residual_map(result: _Source, species: str | None = None, *, part: str | None = None) -> Figure:
    """The quantile residuals in space, by period. ``part`` is as in ``residuals``."""
    found = _diagnosed(result, species)
    require_space(found._result.design)
    return space.residual_map(found._result.design, _residuals(found, part))


def centre_of_gravity(result: _Source, species: str | None = None) -> Figure:
    """The mean position of the stock over time, beside that of the fleet."""
    found = _located(result, species)
    assert found.centre_of_gravity is not None
    return in_space.centre(found.centre_of_gravity, map_labels(found._result.design))


def extrapolation(result: _Source, species: str | None = None) -> Figure:
    """The share of each year's index that comes from cells far from that year's records."""
    shares = _located(result, species).extrapolation
    assert shares is not None
    return in_space.extrapolation(shares, LARGE_SHARE)


def regions(result: _Source, species: str | None = None) -> Figure:
    """The index of each region, with its limits."""
    found = _diagnosed(result, species)
    if found._one.regions is None:
        raise InputError("The index has no regions. Name a column of the grid with region=.")
    return space.regions(found._result.design, found._one)


def _located(result: _Source, species: str | None) -> Diagnostics:
    found = _diagnosed(result, species)
    require_space(found._result.design)
    if found._one.density is None:
        raise InputError("The index has no cells with positions. Give space= or grid=.")
    return found


def _label(found: Diagnostics) -> str:
    return indices.index_label(found._result.options.scale)


def _residuals(found: Diagnostics, part: str | None) -> Residuals:
    parts = {each.part: each for each in found._residuals}
    return parts[find_name(part or list(parts)[-1], list(parts), "part")]


def _diagnosed(result: _Source, species: str | None) -> Diagnostics:
    if isinstance(result, Standardization):
        return diagnose(result, species)
    if species is not None:
        find_name(species, [result.species], "species")
    return result


def _effects(result: _Source, species: str | None) -> list[Effect]:
    effects = _diagnosed(result, species)._effects
    if not effects:
        raise InputError("The model has no term but year. Add one, such as factor='month'.")
    return effects


def _mixture(result: Standardization) -> Mixture:
    if result.design.mixture is None:
        raise InputError("There are no tactics in this result. Use targeting='mixture'.")
    return result.design.mixture


def _pca(result: Standardization) -> CatchPCA:
    if result.pca is None:
        raise InputError("There is no PCA in this result. Use targeting='dpc' or 'cluster'.")
    return result.pca
