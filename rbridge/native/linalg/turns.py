"""Rotations of some terms' coefficients, which make a dense penalty diagonal."""

from rbridge.model.fit import Array
from rbridge.native.linalg.matrix import ModelMatrix

Turns = tuple[tuple[int, Array], ...]
"""For each such term, its first coefficient and the orthogonal Q with working = Q turned."""


def turn(turns: Turns, vectors: Array) -> Array:
    """Go from working to turned coefficients, along the last axis."""
    if turns:
        vectors = vectors.copy()
    for start, rotation in turns:
        part = vectors[..., start : start + len(rotation)]
        part[:] = part @ rotation
    return vectors


def unturn(turns: Turns, vectors: Array) -> Array:
    """Go from turned to working coefficients, along the last axis."""
    return turn(_reverse(turns), vectors)


def turn_both(turns: Turns, symmetric: Array) -> Array:
    """Turn the last two axes."""
    return turn(turns, turn(turns, symmetric).swapaxes(-1, -2)) if turns else symmetric


def unturn_both(turns: Turns, symmetric: Array) -> Array:
    """Turn the last two axes back."""
    return turn_both(_reverse(turns), symmetric)


def _reverse(turns: Turns) -> Turns:
    return tuple((start, rotation.T) for start, rotation in turns)


class TurnedMatrix(ModelMatrix):
    """X Q, which is never formed."""

    def __init__(self, matrix: ModelMatrix, turns: Turns) -> None:
        self.rows, self.size, self.order = matrix.rows, matrix.size, matrix.order
        self._matrix, self._turns = matrix, turns

    def times(self, beta: Array) -> Array:
        return self._matrix.times(unturn(self._turns, beta))

    def moments(
        self, weights: Array | None = None, vectors: Array | None = None
    ) -> tuple[Array, Array]:
        grams, sums = self._matrix.moments(weights, vectors)
        return turn_both(self._turns, grams), turn(self._turns, sums)

    def changes(
        self, beta: Array, slope: Array, direct: Array | None, matrix: Array
    ) -> tuple[Array, Array, Array, Array]:
        turns = self._turns
        eta, grams, leverage, sums = self._matrix.changes(
            unturn(turns, beta), slope, direct, unturn_both(turns, matrix)
        )
        return eta, turn_both(turns, grams), leverage, turn(turns, sums)
