"""Each species' smoothing parameters, by the updates of Wood and Fasiolo (2017)."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.linalg import lapack

from rbridge.model.fit import Array
from rbridge.targeting.mixture.model import Records
from rbridge.targeting.mixture.score import ABUNDANCE_PRIOR, Score

# Keeps the effect of a level without catch finite. The columns have a largest value of 1.
_RIDGE = 0.01
_LARGEST_CHANGE = 30.0
_RANGE = 1e-6, 1e9


@dataclass(frozen=True, eq=False)
class Smoothing:
    """Arrays by species. ``inverse`` is that of the information on years and terms together."""

    sp: Array
    penalty: Array
    inverse: Array | None = None
    records: int = 0
    """How many records ``inverse`` is of."""

    @classmethod
    def first(cls, records: Records) -> Self:
        count = sum(len(each.matrices) for each in records.columns.penalties)
        sp = np.ones((len(records.rate), count))
        return cls(sp, _penalty(records, sp))

    def with_information(self, records: Records, weights: Array) -> Self:
        """Renew ``inverse`` for these working weights."""
        if not records.columns.size:
            return self
        years = records.years
        whole = np.stack([records.columns.gram(each, records.year, years) for each in weights])
        whole[:, years:, years:] += self.penalty
        whole[:, :years, :years] += ABUNDANCE_PRIOR * np.eye(years)
        inverse = np.stack([_inverse(each) for each in whole])
        return replace(self, inverse=inverse, records=len(records.year))

    def updated(self, records: Records, here: Score) -> Self:
        """Move the smoothing parameters towards those that REML would choose."""
        renewed = self.with_information(records, here.working_weights)
        if renewed.inverse is None or not self.sp.size:
            return renewed
        sp, start = self.sp.copy(), 0
        for positions, matrices in records.columns.penalties:
            own = sp[:, start : start + len(matrices)]
            start += len(matrices)
            effects, at = here.at.effects[:, positions], positions + records.years
            prior = np.linalg.pinv(np.tensordot(own, matrices, 1), 1e-12, hermitian=True)
            room = np.tensordot(
                prior - renewed.inverse[:, at[:, None], at], matrices, ((1, 2), (1, 2))
            )
            roughness = ((effects @ matrices) * effects).sum(axis=2).T
            change = room / np.maximum(roughness, 1e-300)
            own[:] = (own * change.clip(1 / _LARGEST_CHANGE, _LARGEST_CHANGE)).clip(*_RANGE)
        moved = replace(self, sp=sp, penalty=_penalty(records, sp))
        return moved.with_information(records, here.working_weights)


def _inverse(matrix: Array) -> Array:
    root, failed = lapack.dpotrf(matrix)
    if failed:  # rounding, under a huge penalty
        return np.asarray(np.linalg.pinv(matrix, hermitian=True), np.float64)
    upper = lapack.dpotri(root)[0]
    return np.asarray(upper + np.triu(upper, 1).T)


def _penalty(records: Records, sp: Array) -> Array:
    total = np.tile(_RIDGE * np.eye(records.columns.size), (len(sp), 1, 1))
    start = 0
    for positions, matrices in records.columns.penalties:
        own = sp[:, start : start + len(matrices)]
        total[:, positions[:, None], positions] += np.tensordot(own, matrices, 1)
        start += len(matrices)
    return total
