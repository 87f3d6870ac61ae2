"""The log-likelihood of a count model, with its first and second derivatives.

The sampler calls this tens of thousands of times. Logs and exponentials go through numpy, whose
vector versions are several times faster than a compiled scalar loop's.
"""

import numpy as np
from scipy import sparse, special

from rbridge.counts.design import CountDesign
from rbridge.counts.terms import Floats

_EXACT_TERMS = 256


class GammaRatio:
    """The sum over records of log(Gamma(y + D) / Gamma(D) / D^y), as a function of log D.

    It is summed as log(1 + j / D) over j < y, which stays exact as D nears the Poisson limit.
    Log-gamma functions give the rest for the largest counts.
    """

    def __init__(self, y: Floats) -> None:
        self.steps = np.arange(1.0, min(y.max(), _EXACT_TERMS))
        self.above = len(y) - np.searchsorted(np.sort(y), self.steps, side="right").astype(float)
        self.large, self.repeats = np.unique(y[y > _EXACT_TERMS], return_counts=True)

    def __call__(self, d: float) -> tuple[float, float]:
        """The value and the slope."""
        value = self.above @ np.log1p(self.steps / d)
        slope = -self.above @ (self.steps / (self.steps + d))
        if len(self.large):
            rest, start = self.large - _EXACT_TERMS, d + _EXACT_TERMS
            ratio = special.gammaln(rest) - special.betaln(rest, start)
            value += self.repeats @ (ratio - rest * np.log(d))
            slope += self.repeats @ (d * (special.psi(start + rest) - special.psi(start)) - rest)
        return value, slope

    def curvature(self, d: float) -> float:
        """The second derivative."""
        end, start = d + self.large, d + _EXACT_TERMS
        rest = d * (special.psi(end) - special.psi(start))
        rest += d * d * (special.polygamma(1, end) - special.polygamma(1, start))
        exact = self.above @ (self.steps * d / (self.steps + d) ** 2)
        return float(exact + self.repeats @ rest)


class Likelihood:
    """McKechnie and Hoyle (2013), section 3. Records are sorted so that the zeros come first."""

    def __init__(self, design: CountDesign) -> None:
        order = np.argsort(design.y, kind="stable")
        self.design = design
        self.y, self.offset = design.y[order], design.offset[order]
        self.x, self.z = design.x[order], design.z[order]
        self.xt, self.zt = sparse.csr_array(self.x.T), sparse.csr_array(self.z.T)
        self.zeros, self.total = int((self.y == 0).sum()), self.y.sum()
        self.ratio = GammaRatio(self.y)
        self.constant = -special.gammaln(self.y + 1).sum()
        self.p, self.end, self.size = design.n_count, design.n_coef, design.size

    def __call__(self, params: Floats) -> tuple[float, Floats]:
        """The log-likelihood and its gradient."""
        y, p, end = self.y, self.p, self.end
        gradient = np.zeros(self.size)
        eta = self.x @ params[:p]
        eta += self.offset
        mean = np.exp(eta)
        value = self.constant + y @ eta
        if not self.design.overdispersed:
            gradient[:p] = self.xt @ (y - mean)
            return value - mean.sum(), gradient
        d = np.exp(params[end])
        odds = mean / d
        log_term = np.log1p(odds)
        score = (y - mean) / (1 + odds)
        value -= y @ log_term
        log_term *= d  # minus the log probability of a zero count
        if end == p:
            value -= log_term.sum()
        else:
            share, inflation, gradient[p:end] = self._inflate(params[p:end], log_term)
            value += inflation
            score[: self.zeros] *= share
            log_term[: self.zeros] *= share
        ratio, slope = self.ratio(d)
        gradient[:p] = self.xt @ score
        gradient[end] = slope + self.total - score.sum() - log_term.sum()
        return value + ratio, gradient

    def _inflate(self, alpha: Floats, log_term: Floats) -> tuple[Floats, float, Floats]:
        """Each zero's chance of being a count; the rest of the log-likelihood; alpha's gradient."""
        zeros, n = self.zeros, len(self.y)
        count_zero = np.exp(-log_term[:zeros])
        if len(alpha) == 1:
            odds = np.exp(alpha[0])
            either = count_zero + odds
            share = count_zero / either
            normaliser = n * np.log1p(odds)
            gradient = np.array([zeros - share.sum() - n * odds / (1 + odds)])
        else:
            odds = np.exp(np.clip(self.z @ alpha, -600, 600))
            either = count_zero + odds[:zeros]
            share = count_zero / either
            normaliser = np.log1p(odds).sum()
            score = -odds / (1 + odds)
            score[:zeros] += 1 - share
            gradient = self.zt @ score
        return share, np.log(either).sum() - normaliser - log_term[zeros:].sum(), gradient

    def information(self, params: Floats) -> Floats:
        """The negative Hessian."""
        y, p, end = self.y, self.p, self.end
        result = np.zeros((self.size, self.size))
        mean = np.exp(self.x @ params[:p] + self.offset)
        if not self.design.overdispersed:
            result[:p, :p] = _weighted(self.xt, mean, self.x)
            return result
        d = np.exp(params[end])
        part, log_term = mean / (d + mean), d * np.log1p(mean / d)
        by_eta = (y - mean) * d / (d + mean)
        by_d = -by_eta - log_term
        share = np.ones(len(y))
        zeta = self.z @ params[p:end]
        if end > p:
            share[: self.zeros] = special.expit(-(log_term + zeta)[: self.zeros])
        doubt = share * (1 - share)
        eta_eta = share * (y + d) * part * d / (d + mean) - doubt * by_eta**2
        eta_d = -share * part * by_eta - doubt * by_eta * by_d
        d_d = share * (part * by_eta + log_term - d * part) - doubt * by_d**2
        result[:p, :p] = _weighted(self.xt, eta_eta, self.x)
        result[p:end, :p] = _weighted(self.zt, doubt * by_eta, self.x)
        logistic = special.expit(zeta) * special.expit(-zeta)
        result[p:end, p:end] = _weighted(self.zt, logistic - doubt, self.z)
        result[end, :end] = np.concatenate([self.xt @ eta_d, self.zt @ (doubt * by_d)])
        result[end, end] = d_d.sum() - self.ratio.curvature(d)
        return np.tril(result) + np.tril(result, -1).T

    def start(self, zero_logit: float = -2.0) -> Floats:
        """Parameters that give each year about its mean catch."""
        design, params = self.design, np.zeros(self.size)
        year = design.count_terms[0].matrix
        rates = (design.y @ year + 0.1) / (np.exp(design.offset) @ year)
        params[: len(rates)] = np.log(rates)
        if design.inflated:
            params[: len(rates)] += np.logaddexp(0, zero_logit)
            params[self.p] = zero_logit
        return params


def _weighted(left: sparse.csr_array, weights: Floats, right: sparse.csr_array) -> Floats:
    scaled = (left.data * weights[left.indices], left.indices, left.indptr)
    return np.asarray((sparse.csr_array(scaled, shape=left.shape) @ right).toarray())
