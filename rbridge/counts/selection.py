"""Forward and backward selection of a count model's terms."""

from collections.abc import Callable

import pandas as pd

from rbridge.counts.criteria import DIC, LOO
from rbridge.counts.model import CountModel

Score = Callable[[CountModel], tuple[DIC | LOO, bool]]


def stepwise(full: CountModel, direction: str, score: Score) -> tuple[CountModel, pd.DataFrame]:
    """Add or drop one term at a time while the criterion falls. Year and effort always stay.

    `score` gives a model's criterion and whether its run was sound. Returns the model chosen, and
    a table of all that were tried.
    """
    rows: list[tuple[int, str, str, float, float, bool]] = []

    def tried(step: int, change: str, terms: frozenset[tuple[str, str]]) -> float:
        model = full.keeping(terms)
        criterion, sound = score(model)
        rows.append((step, change, model.formula, criterion.value, criterion.parameters, sound))
        return criterion.value

    forward = direction == "forward"
    current = frozenset(() if forward else full.optional_terms)
    best, taken = tried(0, "start", current), [0]
    while moves := [term for term in full.optional_terms if (term in current) != forward]:
        first = len(rows)
        values = [tried(len(taken), _change(term, forward), current ^ {term}) for term in moves]
        if min(values) >= best:
            break
        best = min(values)
        current ^= {moves[values.index(best)]}
        taken.append(first + values.index(best))
    columns = ["step", "change", "model", "criterion", "parameters", "converged"]
    table = pd.DataFrame(rows, columns=columns)
    return full.keeping(current), table.assign(taken=table.index.isin(taken))


def _change(term: tuple[str, str], forward: bool) -> str:
    role, column = term
    return f"{'add' if forward else 'drop'} {column}{' (zero part)' * role.startswith('zero')}"
