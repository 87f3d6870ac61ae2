"""The one rule for "equal to mgcv". None of its cases depends on the path of a search.

1. At the same smoothing parameters, the fits and their scores agree to 1e-7.
2. With those estimated, the fits agree within the tolerances once mgcv runs to tight convergence.
   If mgcv's default answer is already that close, it is not run again.
3. Otherwise mgcv, given the native smoothing parameters, returns the native fit and rates it no
   worse than its own.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar

from rbridge.model.quantity import SCORE, Comparison, Quantity, compare
from rbridge.model.spec import ModelSpec

SAME_SP, DEFAULT, TIGHT, NATIVE_SP = "same sp", "default", "tight convergence", "native sp"
NONE = "none"
CASES = (SAME_SP, DEFAULT, TIGHT, NATIVE_SP, NONE)
"""From the closest agreement to none."""

# Asked for more, mgcv's search fights rounding error, and takes many times as long to give up.
TIGHT_CONTROL: dict[str, Any] = {"epsilon": 1e-9, "mgcv.tol": 1e-12, "newton": {"conv.tol": 1e-9}}
_LARGEST_SP_PER_ROW = 5e6
_EXPLANATIONS = {
    SAME_SP: "Equal to mgcv at the same smoothing parameters.",
    DEFAULT: "Equal to mgcv's default answer.",
    TIGHT: "Equal to mgcv once it runs to tight convergence. Its default answer stops short.",
    NATIVE_SP: (
        "Equal to mgcv at the native smoothing parameters, which it rates no worse than its own."
    ),
    NONE: "Not equal to mgcv.",
}

Answer = TypeVar("Answer")


class Trial(ABC, Generic[Answer]):
    """A native fit on trial, and the means to get mgcv's answers to the same model."""

    fixed: bool
    """Whether every smoothing parameter was given."""
    searched: bool
    """Whether any was estimated."""
    method: str

    @abstractmethod
    def refit(self, at_native_sp: bool) -> Answer | None:
        """Run mgcv to tight convergence. Give None if it fails."""

    @abstractmethod
    def compare(self, answer: Answer, at_native_sp: bool) -> Comparison:
        """Measure the native fit against an answer."""

    @abstractmethod
    def score(self, answer: Answer) -> float:
        """Give mgcv's criterion for an answer. Lower is better."""


@dataclass(frozen=True)
class Verdict(Generic[Answer]):
    """The case that held, with its evidence."""

    comparison: Comparison
    reference: Answer
    """The answer that the comparison's differences are from."""
    at_native_sp: Comparison | None = None
    score_change: float | None = None
    """How far mgcv's score at the native smoothing parameters lies above its own, relatively."""


def apply_rule(trial: Trial[Answer], default: Answer) -> Verdict[Answer]:
    """Try the cases in turn. mgcv runs again only where its default answer differs."""
    first = trial.compare(default, False)
    if first.agrees:
        return Verdict(with_case(first, first, SAME_SP if trial.fixed else DEFAULT), default)
    own, nearest, tight = default, first, trial.refit(False)
    if tight is not None:
        own, nearest = tight, trial.compare(tight, False)
        if nearest.agrees:
            return Verdict(with_case(nearest, first, SAME_SP if trial.fixed else TIGHT), tight)
    given = trial.refit(True) if trial.searched else None
    if given is None:
        return Verdict(with_case(nearest, first, NONE), own)
    ours, theirs = trial.score(given), min(trial.score(own), trial.score(default))
    change = (ours - theirs) / max(abs(theirs), score_floor(trial.method))
    reproduced = trial.compare(given, True)
    excess = Quantity("score above mgcv's", max(change, 0), SCORE, floor=1)
    third = reproduced + compare([replace(excess, values=0)], [excess])
    note = (
        f"mgcv's {trial.method} score, where lower is better, is {ours:.10g} at the native "
        f"smoothing parameters and {theirs:.10g} at its own."
    )
    if third.agrees:
        return Verdict(with_case(third, first, NATIVE_SP, note), given, reproduced, change)
    if reproduced.agrees:
        note += " The native search ended in a worse optimum."
    else:
        note += " Given those, it does not return the native fit."
    return Verdict(with_case(nearest, first, NONE, note), own, reproduced, change)


def tightened(spec: ModelSpec) -> ModelSpec:
    """Ask mgcv for tight convergence."""
    if spec.fitter == "gam" and spec.sp is None:
        return replace(spec, control=TIGHT_CONTROL)
    # Here the steps for the coefficients decide the accuracy, and bam's close in slowly.
    return replace(spec, control=TIGHT_CONTROL | {"epsilon": 1e-12})


def scorable(sp: Iterable[float], total_weight: float) -> tuple[float, ...]:
    """Hold sp to where mgcv's GCV score of a least squares fit can be trusted.

    Beyond this a smooth is no straighter, but mgcv can lose rank and report a false, low score.
    """
    return tuple(min(value, _LARGEST_SP_PER_ROW * total_weight) for value in sp)


def score_floor(method: str) -> float:
    """The least divisor of a difference in scores. GCV has units; the others pass through 0."""
    return 0.0 if method == "GCV" else 1.0


def with_case(found: Comparison, default: Comparison | None, case: str, *notes: str) -> Comparison:
    """Name the case, and set the differences from mgcv's default answer beside the others."""
    found = found if default is None else found.beside(default)
    return replace(found, case=case, notes=(_EXPLANATIONS[case], *notes, *found.notes))
