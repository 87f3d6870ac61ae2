"""Everything about a model that does not depend on the response: columns, penalties and offset."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.linalg import lapack

from rbridge.core.errors import InputError
from rbridge.model.fit import Array
from rbridge.model.rank import cosines, rank
from rbridge.model.spec import ModelSpec
from rbridge.native.columns.blocks import Block, Grouped, Indicators, as_array
from rbridge.native.columns.settings import unsupported
from rbridge.native.linalg.matrix import ModelMatrix
from rbridge.native.recipe import Assembly, Recipe, assemble


@dataclass(frozen=True)
class Design:
    """A model set up on its data, in working coefficients that keep the fit well conditioned."""

    recipe: Recipe
    matrix: ModelMatrix
    offset: Array
    penalties: Array
    """The diagonal of each penalty, one a row. No two penalise the same coefficient."""
    penalty_names: pd.Index
    sp: Array
    """Negative where the smoothing parameter is to be estimated."""
    to_reported: Array
    """From working coefficients to R's."""
    to_working: Array
    log_jacobian: float
    """The log determinant of `to_working`."""
    smooth_names: pd.Index
    links: np.typing.NDArray[np.intp]
    cautions: tuple[str, ...]

    def predictor(self, beta: Array) -> Array:
        """Give the linear predictor, with the offset."""
        eta: Array = self.matrix.times(beta[None])[0]
        return eta + self.offset if self.recipe.offsets else eta


def build_design(spec: ModelSpec, data: pd.DataFrame) -> Design:
    """Set a model up."""
    assembly = assemble(spec, data)
    recipe = assembly.recipe
    blocks: list[Block] = [as_array(b) if isinstance(b, Grouped) else b for b in assembly.blocks]
    to_reported, to_working, log_jacobian = _condition(assembly, blocks)
    matrix = ModelMatrix(len(data), recipe.intercept, blocks)
    return Design(
        recipe,
        matrix,
        matrix.arrange(recipe.offset(data)),
        _penalties(assembly),
        assembly.sp_names,
        assembly.sp,
        to_reported,
        to_working,
        log_jacobian,
        pd.Index([term.label for term in recipe.terms if term.basis is not None], dtype=str),
        assembly.links,
        assembly.cautions,
    )


def check_rank(design: Design) -> None:
    """Refuse a model whose unpenalised columns are linearly dependent, naming the terms."""
    free = np.flatnonzero(~design.penalties[design.sp != 0].any(axis=0))
    if not len(free):
        return
    gram = design.matrix.gram(np.ones(design.matrix.rows))[np.ix_(free, free)]
    if lost := len(free) - rank(gram, 1e-11):
        null = np.linalg.eigh(cosines(gram)).eigenvectors[:, :lost]
        length = np.sqrt(np.maximum(gram.diagonal(), 1e-300))
        reported = np.abs(design.to_reported[:, free] @ (null / length[:, None]))
        _refuse_dependent(design.recipe, (reported > 1e-6 * reported.max(axis=0)).any(axis=1))


def _refuse_dependent(recipe: Recipe, involved: np.typing.NDArray[np.bool_]) -> None:
    labels = [term.label for term in recipe.terms if involved[list(term.coefficients)].any()]
    raise InputError(
        f"The model is not of full rank: the data cannot separate the effects of "
        f'{" and ".join(labels)}. Remove a term or merge levels, or use engine="r".'
    )


def _condition(assembly: Assembly, blocks: list[Block]) -> tuple[Array, Array, float]:
    """Orthogonalise the numeric parametric columns, in `blocks`; give the changes of basis.

    Normal equations square the condition number, which a term such as I(year^2) would not survive.
    """
    recipe = assembly.recipe
    to_reported = np.eye(len(recipe.names))
    to_working = to_reported.copy()
    for change in assembly.changes:
        span = slice(change.start, change.start + len(change.to_working))
        to_reported[span, span], to_working[span, span] = change.to_reported, change.to_working
    raw = {
        at: as_array(block)
        for at, block in enumerate(blocks[: assembly.parametric])
        if not isinstance(block, Indicators)
    }
    if not raw:
        return to_reported, to_working, 0.0
    rows = next(iter(raw.values())).shape[1]
    positions = [0] * recipe.intercept + [c for at in raw for c in recipe.terms[at].coefficients]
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
    to_working[np.ix_(positions, positions)] = triangle
    to_reported[np.ix_(positions, positions)] = lapack.dtrtri(triangle)[0]
    edges = np.cumsum([recipe.intercept, *map(len, raw.values())])
    for at, block in zip(raw, np.split((orthogonal * factor).T, edges)[1:], strict=False):
        blocks[at] = block
    return to_reported, to_working, float(np.log(triangle.diagonal()).sum())


def _penalties(assembly: Assembly) -> Array:
    rows, links = np.zeros((len(assembly.sp), len(assembly.recipe.names))), iter(assembly.links)
    for term in assembly.penalties:
        if term.matrices.ndim == 3 or np.count_nonzero(term.matrices, axis=0).max() > 1:
            raise unsupported(f"the overlapping penalties of {term.label}")
        for diagonal in term.matrices:
            rows[next(links), term.start : term.start + len(diagonal)] = diagonal
    return rows
