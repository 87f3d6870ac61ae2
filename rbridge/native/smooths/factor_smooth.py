"""bs="fs": a curve for each level of a factor, with a penalty on each part of its null space."""

from dataclasses import replace

import numpy as np

from rbridge.model.formula.expression import Constant
from rbridge.native.columns.settings import entries, unsupported
from rbridge.native.smooths.basis import Basis
from rbridge.native.smooths.natural import natural
from rbridge.native.smooths.request import Margin


def curve_of(margin: Margin) -> Margin:
    """Give the basis that each level has, which xt names."""
    name = entries(margin.xt).get("bs", margin.xt)
    named = isinstance(name, Constant) and isinstance(name.value, str)
    return replace(margin, basis=str(name.value) if isinstance(name, Constant) and named else "tp")


def fully_penalised(margin: Margin, basis: Basis) -> Basis:
    """Give the basis of one level."""
    if len(basis.roots) != 1:
        raise unsupported(f"a basis with several penalties inside {margin.label}")
    size, rows = basis.columns.shape
    matrix, roughness = natural(basis.columns, basis.roots[0])
    rank, identity = len(roughness), np.eye(size)
    # The penalised columns share one size, and each unpenalised one has a mean square of 1.
    common = np.sqrt(rows / np.mean(roughness**-2.0))
    matrix[:rank] *= common / roughness[:, None]
    matrix[rank:] *= np.sqrt(rows)
    roots = (common * identity[:rank], *identity[rank:, None])
    return replace(basis.mixed(matrix), roots=roots, needs_centring=False, loose_sp=False)
