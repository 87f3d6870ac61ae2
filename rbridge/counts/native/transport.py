"""A change of variables under which the posterior is nearly standard normal.

Sparse counts give NUTS trouble. A year without catch, or the logit of excess zeros that are not
needed, has a long plateau that ends at a wall; a random effect with a small SD has a funnel. The
map below straightens each from a Laplace approximation. Its Jacobian is exact, so a poor
approximation costs speed and never changes the posterior.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rbridge.counts.estimates import covariance
from rbridge.counts.native import curves, kernels
from rbridge.counts.native.maximum import maximise
from rbridge.counts.native.posterior import Posterior
from rbridge.counts.terms import Floats

Mask = NDArray[np.bool_]
# A parameter that is this uncertain, given all the others, rests on a few fish and is skewed.
_SKEWED_SD = 0.4
_ROUGH = 1e-2


@dataclass(frozen=True, eq=False)
class Group:
    """A random effect, in the basis where its levels are independent given their SD.

    Component k has precision `weight[k] + 1 / SD^2` and mean `score[k]` over that precision.
    `basis` takes the components to the parameters: the levels, and those that must follow them.
    """

    levels: slice
    log_sd: int
    weight: Floats
    score: Floats
    basis: Floats

    def log_marginal(self, log_sd: float, prior_scale: float) -> float:
        """The approximate log posterior of the log SD."""
        variance = np.exp(2 * log_sd)
        fit = self.score**2 / (self.weight + 1 / variance) - np.log1p(self.weight * variance)
        return float(0.5 * fit.sum() + log_sd - 0.5 * variance / prior_scale**2)


class Transport:
    """The posterior as a density of z, where parameters = centre + matrix z + curves + groups."""

    def __init__(self, posterior: Posterior) -> None:
        design = posterior.design
        self.posterior = posterior
        joint = np.arange(design.size) < design.n_coef + design.overdispersed
        mode = _mode(posterior, joint)
        information = posterior.information(mode)
        paths: list[tuple[int, int, Floats]] = []
        # Levels must shrink with their SD, so nothing else may move them.
        for levels, _ in design.random:
            joint[levels] = False
        if design.inflated:
            joint[design.n_count] = False
            ridge = _ridge(posterior, mode, design.n_count, joint)
            paths += [(design.n_count, at, path) for at, path in enumerate(ridge.T)]
        skewed = joint & (information.diagonal() < _SKEWED_SD**-2)
        paths += [(at, at, _slice(posterior, mode, at)) for at in np.flatnonzero(skewed).tolist()]
        self.matrix = _root(information, joint, joint & ~skewed)
        self.centre = mode.copy()
        self.groups = [_group(information, mode, *at, joint & ~skewed) for at in design.random]
        for group in self.groups:
            self.centre -= group.basis @ (group.basis[group.levels].T @ mode[group.levels])
            path = _sd_path(group, mode[group.log_sd], posterior.bayes.prior_random_sd)
            paths.append((group.log_sd, group.log_sd, path))
        self.source = np.array([path[0] for path in paths], dtype=np.intp)
        self.target = np.array([path[1] for path in paths], dtype=np.intp)
        self.cubics = curves.pieces([path[2] for path in paths])

    def parameters(self, z: Floats) -> Floats:
        """The parameters at z."""
        return self._forward(z)[0]

    def __call__(self, z: Floats) -> tuple[float, Floats]:
        """The log density of z and its gradient."""
        params, log_jacobian, gradient, slopes = self._forward(z)
        value, by_params = self.posterior(params)
        gradient += by_params @ self.matrix
        for group in self.groups:
            prior = np.exp(-2 * params[group.log_sd])
            variance = 1 / (group.weight + prior)
            sd, by_component = np.sqrt(variance), by_params @ group.basis
            gradient[group.levels] += sd * by_component
            change = 1 + by_component * (2 * group.score * variance + sd * z[group.levels])
            by_params[group.log_sd] += prior * (variance @ change)
        kernels.unbend(by_params, self.source, self.target, slopes, gradient)
        return value + log_jacobian, gradient

    def _forward(self, z: Floats) -> tuple[Floats, float, Floats, Floats]:
        params = self.centre + self.matrix @ z
        gradient, slopes = np.zeros(len(z)), np.empty(len(self.source))
        log_jacobian = kernels.bend(
            z, params, self.source, self.target, self.cubics, slopes, gradient
        )
        for group in self.groups:
            variance = 1 / (group.weight + np.exp(-2 * params[group.log_sd]))
            params += group.basis @ (group.score * variance + np.sqrt(variance) * z[group.levels])
            log_jacobian += 0.5 * np.log(variance).sum()
        return params, log_jacobian, gradient, slopes


def _mode(posterior: Posterior, free: Mask) -> Floats:
    """The posterior mode, with each random effect's SD near its marginal mode."""
    mode = maximise(posterior, posterior.likelihood.start(), free, _ROUGH).params
    grid = np.linspace(-5, 2, 141)
    for _ in range(2 if posterior.design.random else 0):
        information = posterior.information(mode)
        for levels, at in posterior.design.random:
            others = free.copy()
            others[levels] = False
            group = _group(information, mode, levels, at, others)
            heights = [group.log_marginal(x, posterior.bayes.prior_random_sd) for x in grid]
            mode[at] = grid[np.argmax(heights)]
        mode = maximise(posterior, mode, free, _ROUGH).params
    return mode


def _root(information: Floats, joint: Mask, kept: Mask) -> Floats:
    """A square root of the covariance of the kept parameters, among the joint ones."""
    among = np.ix_(kept[joint], kept[joint])
    values, vectors = np.linalg.eigh(covariance(information[np.ix_(joint, joint)])[among])
    root = np.zeros_like(information)
    root[np.ix_(kept, kept)] = (vectors * np.sqrt(np.clip(values, 1e-14, 1e4))) @ vectors.T
    return root


def _slice(posterior: Posterior, mode: Floats, at: int) -> Floats:
    """One parameter's quantiles about the mode, with the others held there."""

    def height(value: float) -> float:
        params = mode.copy()
        params[at] = value
        return posterior(params)[0]

    return curves.quantiles(*curves.explore(height, mode[at], _SKEWED_SD)) - float(mode[at])


def _ridge(posterior: Posterior, mode: Floats, at: int, free: Mask) -> Floats:
    """How far each parameter's mode moves as one parameter runs through its marginal quantiles."""
    visited = {float(mode[at]): mode}

    def height(value: float) -> float:
        start = visited[min(visited, key=lambda other: abs(other - value))].copy()
        start[at] = value
        peak = maximise(posterior, start, free, _ROUGH)
        visited[value] = peak.params
        information = posterior.information(peak.params)[np.ix_(free, free)]
        return peak.value - 0.5 * float(np.linalg.slogdet(information)[1])

    points, heights = curves.explore(height, float(mode[at]), 0.2)
    path = curves.quantiles(points, heights)
    modes = np.array([visited[point] for point in points])
    ridge = curves.interpolate(points, modes, path)
    ridge[:, at] = path
    return np.asarray(ridge - mode)


def _group(information: Floats, mode: Floats, levels: slice, log_sd: int, follow: Mask) -> Group:
    cross = information[follow, levels]
    response = -covariance(information[np.ix_(follow, follow)]) @ cross
    precision, vectors = np.linalg.eigh(information[levels, levels] + cross.T @ response)
    basis = np.zeros((len(mode), len(precision)))
    basis[levels], basis[follow] = vectors, response @ vectors
    weight = np.maximum(precision - np.exp(-2 * mode[log_sd]), 0)
    return Group(levels, log_sd, weight, precision * (vectors.T @ mode[levels]), basis)


def _sd_path(group: Group, centre: float, prior_scale: float) -> Floats:
    table = curves.explore(lambda value: group.log_marginal(value, prior_scale), centre, 0.1)
    return curves.quantiles(*table) - centre
