"""The log posterior of a count model."""

import numpy as np

from rbridge.counts.design import CountDesign
from rbridge.counts.model import Bayes
from rbridge.counts.native.likelihood import Likelihood
from rbridge.counts.terms import Floats


class Posterior:
    """The likelihood times the priors, as a density of the log dispersion and log SDs."""

    def __init__(self, design: CountDesign, bayes: Bayes) -> None:
        self.design, self.bayes = design, bayes
        self.likelihood = Likelihood(design)
        end, contrasts = design.n_coef, design.prior_map[design.fixed]
        self.precision = np.zeros((design.size, design.size))
        self.precision[:end, :end] = contrasts.T @ contrasts / bayes.prior_variance

    def __call__(self, params: Floats) -> tuple[float, Floats]:
        """The log density, up to a constant, and its gradient."""
        value, gradient = self.likelihood(params)
        pull = self.precision @ params
        value -= 0.5 * float(params @ pull)
        gradient -= pull
        if self.design.overdispersed:
            at, (shape, rate) = self.likelihood.end, self.bayes.prior_dispersion
            decay = rate * np.exp(params[at])
            value += shape * params[at] - decay
            gradient[at] += shape - decay
        for levels, at in self.design.random:
            effects, variance = params[levels], np.exp(2 * params[at])
            spread, size = effects @ effects / variance, variance / self.bayes.prior_random_sd**2
            value += (1 - len(effects)) * params[at] - 0.5 * (spread + size)
            gradient[levels] -= effects / variance
            gradient[at] += 1 - len(effects) + spread - size
        return value, gradient

    def information(self, params: Floats) -> Floats:
        """The negative Hessian with the random effects' SDs held fixed."""
        result = self.likelihood.information(params) + self.precision
        if self.design.overdispersed:
            at = self.likelihood.end
            result[at, at] += self.bayes.prior_dispersion[1] * np.exp(params[at])
        for levels, at in self.design.random:
            result[levels, levels] += np.exp(-2 * params[at]) * np.eye(levels.stop - levels.start)
        return result
