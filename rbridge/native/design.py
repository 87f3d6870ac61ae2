"""Everything about a model that does not depend on the response: columns, penalties and offset."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
from scipy.linalg import lapack, qr

from rbridge.core.errors import InputError
from rbridge.model.checks import confounding_warning
from rbridge.model.fit import Array
from rbridge.model.rank import cosines, rank
from rbridge.model.spec import ModelSpec
from rbridge.native.columns.blocks import Block, Codes, Grouped, Indicators, Slicing, as_array
from rbridge.native.linalg.matrix import ModelMatrix
from rbridge.native.linalg.packed import PackedMatrix
from rbridge.native.linalg.panels import PanelMatrix
from rbridge.native.linalg.penalty import Penalty, tangle
from rbridge.native.linalg.sliced import SlicedMatrix, saving
from rbridge.native.linalg.turns import TurnedMatrix, Turns
from rbridge.native.memory import afford
from rbridge.native.recipe import Assembly, Recipe, assemble

# Beyond so many numeric columns, BLAS is faster than our own loops.
_NARROW = 64


@dataclass(frozen=True)
class Design:
    """A model set up on its data, in working coefficients that keep the fit well conditioned."""

    recipe: Recipe
    matrix: ModelMatrix
    offset: Array
    penalty: Penalty
    penalty_names: pd.Index
    links: Codes
    """For each name, its place among the penalty's smoothing parameters."""
    penalty_scales: Array
    """For each name, the number by which its penalty was divided to suit the columns."""
    to_reported: Array
    """From working coefficients to R's."""
    log_jacobian: float
    """What that change of basis adds to the REML score."""
    smooth_names: pd.Index
    cautions: tuple[str, ...]
    pinned: int = 0
    """How many coefficients are held at zero, because smooths repeat each other's lines."""

    def predictor(self, beta: Array) -> Array:
        """Give the linear predictor, with the offset."""
        eta: Array = self.matrix.times(beta[None])[0]
        return eta + self.offset if self.recipe.offsets else eta

    def turned(self, turns: Turns) -> "Design":
        """Give the design with its matrix in turned coefficients."""
        return replace(self, matrix=TurnedMatrix(self.matrix, turns)) if turns else self


def build_design(spec: ModelSpec, data: pd.DataFrame) -> Design:
    """Set a model up."""
    # GCV and UBRE keep three matrices for each smoothing parameter, and (RE)ML one.
    by_likelihood = (spec.method or "").endswith("ML") or spec.family.name in ("tw", "nb")
    stacks = 1 if by_likelihood or spec.fitter != "gam" else 3
    assembly = assemble(spec, data, partial(afford, stacks=stacks))
    recipe, blocks = assembly.recipe, list(assembly.blocks)
    to_reported, log_jacobian = _condition(assembly, blocks)
    matrix = model_matrix(len(data), recipe.intercept, blocks, assembly.slicings)
    return Design(
        recipe,
        matrix,
        matrix.arrange(recipe.offset(data)),
        _penalty(assembly),
        assembly.sp_names,
        assembly.links,
        assembly.scales,
        to_reported,
        log_jacobian,
        pd.Index([term.label for term in recipe.terms if term.basis is not None], dtype=str),
        assembly.cautions,
    )


def model_matrix(
    rows: int,
    intercept: bool,
    blocks: Sequence[Block],
    slicings: Mapping[int, Slicing] | None = None,
) -> ModelMatrix:
    """Store columns in the way that suits them."""
    plain = [block for block in blocks if not isinstance(block, Grouped)]
    numeric = sum(len(block) for block in plain if not isinstance(block, Indicators))
    if len(plain) == len(blocks) and numeric <= _NARROW:
        return PackedMatrix(rows, intercept, plain)
    savings = {at: saving(rows, blocks, slicing) for at, slicing in (slicings or {}).items()}
    if slicings and savings[at := max(savings, key=savings.__getitem__)] > 0:
        return SlicedMatrix(rows, intercept, blocks, at, slicings[at])
    return PanelMatrix(rows, intercept, blocks)


def identified(design: Design, weights: Array) -> Design:
    """Refuse dependent unpenalised columns, unless all are smooths', as in s(x) + s(x, by=f)."""
    free, used = np.flatnonzero(~design.penalty.shrunk), design.matrix.arrange(np.sign(weights))
    if not len(free) or not used.any():
        return design
    if len(free) > used.sum():
        _refuse_too_many(len(free), int(used.sum()))
    gram = design.matrix.gram(used)[np.ix_(free, free)]
    if lost := len(free) - rank(gram, 1e-11):
        null = np.linalg.eigh(cosines(gram)).eigenvectors[:, :lost]
        length = np.sqrt(np.maximum(gram.diagonal(), 1e-300))
        reported = np.abs(design.to_reported[:, free] @ (null / length[:, None]))
        involved = (reported > 1e-6 * reported.max(axis=0)).any(axis=1)
        smooths = [
            t for t in design.recipe.terms if t.basis and involved[list(t.coefficients)].any()
        ]
        choice = np.zeros(len(involved))
        for term in smooths:  # a level gives way before the smooth that all levels share
            choice[list(term.coefficients)] = 1e3 if term.by else 1
        if not choice[involved].all() or not gram.diagonal().all() or len(smooths) < 2:
            _refuse_dependent(design.recipe, involved)
        dropped = qr(null.T * choice[free], mode="r", pivoting=True)[1][:lost]
        ridge = np.zeros(len(involved))
        ridge[free[dropped]] = 1e12 * gram.diagonal()[dropped]
        return _pinned(design, ridge, confounding_warning([term.label for term in smooths]))
    return design


def _pinned(design: Design, ridge: Array, caution: str) -> Design:
    """Hold coefficients at zero by a fixed penalty. As others can stand in, the fit is the same."""
    old = design.penalty
    penalty = Penalty(np.vstack([old.diagonals, ridge]), np.append(old.sp, 1.0), old.tangles)
    count = int(np.count_nonzero(ridge))
    return replace(design, penalty=penalty, cautions=(*design.cautions, caution), pinned=count)


def _refuse_too_many(coefficients: int, rows: int) -> None:
    raise InputError(
        f"The model has at least {coefficients} coefficients without a penalty, and only {rows} "
        "rows. Remove terms, or make a factor a random effect."
    )


def _refuse_dependent(recipe: Recipe, involved: np.typing.NDArray[np.bool_]) -> None:
    labels = [term.label for term in recipe.terms if involved[list(term.coefficients)].any()]
    remedy = "Remove a term or merge levels"
    if any(term.by for term in recipe.terms if term.label in labels):
        remedy = 'Remove a term, give the smooths that have a by variable m=1 or bs="ts"'
    raise InputError(
        f"The model is not of full rank: the data cannot separate the effects of "
        f'{" and ".join(labels)}. {remedy}, or use engine="r".'
    )


def _condition(assembly: Assembly, blocks: list[Block]) -> tuple[Array, float]:
    """Orthogonalise the numeric parametric columns, in `blocks`; give the change of basis.

    Normal equations square the condition number, which a term such as I(year^2) would not survive.
    """
    recipe = assembly.recipe
    to_reported = np.eye(len(recipe.names))
    for change in assembly.changes:
        span = slice(change.start, change.start + len(change.to_working))
        to_reported[span, span] = change.to_reported
    raw = {
        at: as_array(block)
        for at, block in enumerate(blocks[: assembly.parametric])
        if not isinstance(block, Indicators)
    }
    if not raw:
        return to_reported, 0.0
    rows = next(iter(raw.values())).shape[1]
    positions = [0] * recipe.intercept + [c for at in raw for c in recipe.terms[at].coefficients]
    if len(positions) > rows:
        _refuse_too_many(len(positions), rows)
    stacked = np.vstack([np.ones((int(recipe.intercept), rows)), *raw.values()])
    orthogonal, triangle = np.linalg.qr(stacked.T)
    lost = np.abs(triangle.diagonal()) <= 1e-11 * np.linalg.norm(stacked, axis=1)
    if lost.any():
        last = int(lost.argmax())
        share = np.linalg.solve(triangle[:last, :last], triangle[:last, last])
        share *= np.linalg.norm(stacked[:last], axis=1)
        involved = np.zeros(len(recipe.names), dtype=np.bool_)
        involved[positions[: last + 1]] = [*(np.abs(share) > 1e-8 * np.linalg.norm(share)), True]
        _refuse_dependent(recipe, involved)
    factor = np.sign(triangle.diagonal()) * np.sqrt(rows)
    triangle /= factor[:, None]
    to_reported[np.ix_(positions, positions)] = lapack.dtrtri(triangle)[0]
    edges = np.cumsum([recipe.intercept, *map(len, raw.values())])
    for at, block in zip(raw, np.split((orthogonal * factor).T, edges)[1:], strict=False):
        blocks[at] = block
    return to_reported, float(np.log(triangle.diagonal()).sum())


def _penalty(assembly: Assembly) -> Penalty:
    diagonals, tangles = np.zeros((len(assembly.sp), len(assembly.recipe.names))), []
    links = iter(assembly.links.tolist())
    for term in assembly.penalties:
        owners = [next(links) for _ in term.matrices]
        if term.matrices.ndim == 2:
            for k, diagonal in zip(owners, term.matrices, strict=True):
                diagonals[k, term.start : term.start + len(diagonal)] += diagonal
        elif (acting := assembly.sp[owners] != 0).any():
            matrices = term.matrices[acting, term.null :, term.null :]
            tangles.append(tangle(term.start + term.null, np.array(owners)[acting], matrices))
    return Penalty(diagonals, assembly.sp, tuple(tangles))
