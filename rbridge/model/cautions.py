"""Warns where mgcv's conventions give standard errors that look right and are not."""

from rbridge.model.fit import Fit
from rbridge.model.formula.expression import Constant


def cautions(fit: Fit) -> list[str]:
    """Give a warning for each such case."""
    return _of_weights(fit) + _of_fixed_power(fit)


def _of_fixed_power(fit: Fit) -> list[str]:
    spec = fit._spec
    if (spec.fitter, fit.engine, spec.family.name) != ("bam", "r", "tw") or spec.scale > 0:
        return []
    call = spec.family.call
    theta = call.named.get("theta", next(iter(call.positional), None))
    if not (isinstance(theta, Constant) and isinstance(theta.value, float) and theta.value > 0):
        return []
    return [
        "With a fixed power, the bam of mgcv 1.8-41 is known to leave the scale of tw at its "
        f'starting value, which misstates the standard errors. Use "Tweedie({theta.text})".'
    ]


def _of_weights(fit: Fit) -> list[str]:
    spec, notes = fit._spec, []
    if spec.weights is None or spec.fitter == "glm":
        return []
    family, zeros = spec.family.name, int((fit.prior_weights == 0).sum())
    unaffected = family == "tw" or (family, fit.method) == ("gaussian", "GCV")
    if zeros and fit.scale_estimated and not unaffected:
        notes.append(
            f"{zeros} rows have weight 0. mgcv counts them when it estimates the scale, so the "
            "standard errors may be too small. Leave those rows out."
        )
    if family == "scat" and fit.engine == "r" and (fit.prior_weights != 1).any():
        notes.append(
            "mgcv 1.8-41 is known to leave the weights of a scat model out of its standard errors "
            'and edf. Compare with engine="native", which uses them.'
        )
    return notes
