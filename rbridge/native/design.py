"""Everything about a model that does not depend on the response: columns, penalties and offset."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np
import pandas as pd
from scipy.linalg import lapack

from rbridge.core.errors import InputError
from rbridge.core.stored import stored
from rbridge.model.fit import Array, Term
from rbridge.model.formula import columns
from rbridge.model.formula.expression import Node
from rbridge.model.rank import cosines, rank
from rbridge.model.spec import ModelSpec
from rbridge.native.columns.parametric import Block, Indicators, ParametricTerm, parametric_terms
from rbridge.native.columns.terms import expand
from rbridge.native.columns.variables import Evaluator, numeric, unsupported
from rbridge.native.linalg.matrix import ModelMatrix, width
from rbridge.native.smooths.term import SmoothTerm, smooth_term


@stored("native/recipe")
@dataclass(frozen=True)
class Recipe:
    """How to make the model's columns for any rows. A fit keeps it."""

    intercept: bool
    makers: tuple[ParametricTerm | SmoothTerm, ...]
    terms: tuple[Term, ...]
    offsets: tuple[Node, ...]
    evaluator: Evaluator
    names: pd.Index

    def blocks(self, data: pd.DataFrame, exclude: Sequence[str] = ()) -> list[Block]:
        """Give each term's columns as R has them. An excluded term's are zero."""
        return [
            Indicators(np.full(len(data), -1), len(term.coefficients))
            if term.label in exclude
            else maker.block(self.evaluator, data)
            for maker, term in zip(self.makers, self.terms, strict=True)
        ]

    def offset(self, data: pd.DataFrame) -> Array:
        """Add the offsets up."""
        return sum((numeric(node, data) for node in self.offsets), np.zeros(len(data)))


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

    def predictor(self, beta: Array) -> Array:
        """Give the linear predictor, with the offset."""
        eta: Array = self.matrix.times(beta[None])[0]
        return eta + self.offset if self.recipe.offsets else eta


def build_design(spec: ModelSpec, data: pd.DataFrame) -> Design:
    """Set a model up."""
    terms = expand(spec.formula.predictor, additive=spec.fitter != "glm")
    evaluator = Evaluator()
    nodes = dict.fromkeys(chain.from_iterable(terms.parametric))
    values = {node: evaluator.variable(node, data) for node in nodes}
    names = ["(Intercept)"] * terms.intercept
    makers: list[ParametricTerm | SmoothTerm] = []
    described: list[Term] = []
    blocks: list[Block] = []

    def add(maker: ParametricTerm | SmoothTerm, block: Block, labels: list[str]) -> None:
        variables = tuple(dict.fromkeys(chain.from_iterable(map(columns, maker.nodes))))
        positions = tuple(range(len(names), len(names) + len(labels)))
        basis = maker.basis if isinstance(maker, SmoothTerm) else None
        described.append(Term(maker.label, variables, positions, basis))
        makers.append(maker)
        blocks.append(block)
        names.extend(labels)

    for term in parametric_terms(terms, values):
        add(term, *term.code([values[node] for node in term.nodes]))
    for call in terms.smooths:
        smooth, block = smooth_term(call, evaluator, data, spec.knots)
        add(smooth, block, [f"{smooth.label}.{j + 1}" for j in range(width(block))])
    recipe = Recipe(
        terms.intercept, tuple(makers), tuple(described), terms.offsets, evaluator, pd.Index(names)
    )
    _check_terms(recipe, len(data))
    to_reported, to_working, log_jacobian = _condition(recipe, blocks)
    matrix = ModelMatrix(len(data), terms.intercept, blocks)
    offset = matrix.arrange(recipe.offset(data))
    return Design(
        recipe,
        matrix,
        offset,
        *_penalties(recipe, spec),
        to_reported,
        to_working,
        log_jacobian,
        pd.Index([term.label for term in described if term.basis is not None], dtype=str),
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


def _check_terms(recipe: Recipe, rows: int) -> None:
    if not 0 < len(recipe.names) <= rows:
        raise InputError(
            f"The model has {len(recipe.names)} coefficients and {rows} rows. "
            "It needs at least one coefficient, and no more than it has rows."
        )
    splines = [m for m in recipe.makers if isinstance(m, SmoothTerm) and m.spline is not None]
    for node, count in Counter(node for spline in splines for node in spline.nodes).items():
        if count > 1:
            labels = " and ".join(spline.label for spline in splines if node in spline.nodes)
            raise unsupported(f"smooths that share a covariate: {labels}")


def _condition(recipe: Recipe, blocks: list[Block]) -> tuple[Array, Array, float]:
    """Orthogonalise the numeric parametric columns, in `blocks`; give the changes of basis.

    Normal equations square the condition number, which a term such as I(year^2) would not survive.
    """
    to_reported = np.eye(len(recipe.names))
    to_working = to_reported.copy()
    raw: dict[int, Array] = {}
    for at, (maker, block) in enumerate(zip(recipe.makers, blocks, strict=True)):
        if isinstance(maker, SmoothTerm):
            if maker.spline is not None:
                own = recipe.terms[at].coefficients
                span = slice(own[0], own[-1] + 1)
                to_reported[span, span] = maker.spline.rotation
                to_working[span, span] = maker.spline.rotation.T
        elif not isinstance(block, Indicators):
            raw[at] = block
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


def _penalties(recipe: Recipe, spec: ModelSpec) -> tuple[Array, pd.Index, Array]:
    rows, names, inline = [], [], []
    for maker, term in zip(recipe.makers, recipe.terms, strict=True):
        if not isinstance(maker, SmoothTerm) or not maker.penalty.any():
            continue
        diagonals = [maker.penalty]
        if spec.select and not maker.penalty.all():
            if maker.sp >= 0:
                raise unsupported(f"select with an sp inside {term.label}")
            diagonals.append((maker.penalty == 0).astype(np.float64))
        for number, diagonal in enumerate(diagonals, start=1):
            rows.append(np.zeros(len(recipe.names)))
            rows[-1][list(term.coefficients)] = diagonal
            names.append(term.label + (str(number) if len(diagonals) > 1 else ""))
            inline.append(maker.sp)
    sp = np.full(len(rows), -1.0) if spec.sp is None else np.array(spec.sp)
    if len(sp) != len(rows) or not np.isfinite(sp).all():
        raise InputError(
            f"sp needs one finite value for each of {names}; a negative one is estimated."
        )
    sp = np.where(np.array(inline) >= 0, inline, sp)
    return np.array(rows).reshape(len(rows), len(recipe.names)), pd.Index(names, dtype=str), sp
