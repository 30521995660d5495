"""Brute force over all segmentations, from closed-form evidence. It shares no code with the engine."""

import itertools
import math
from collections import defaultdict
from functools import cache

import numpy as np
from scipy import special, stats


def present(xs):
    return np.array([x for x in xs if not np.isnan(x).any()], float)


def gamma_moments(shape, rate):
    return stats.gamma.stats(shape, scale=1 / rate)


def gamma_evidence(alpha, beta, shape, rate):
    return special.gammaln(shape) - special.gammaln(alpha) + alpha * np.log(beta) - shape * np.log(rate)


# Each of these gives, for one regime's values, the log evidence and the parameters' posterior moments.


def normal(mu, kappa, alpha, beta):
    def fit(xs):
        x = present(xs)
        n, mean = len(x), x.mean() if len(x) else 0.0
        k, shape = kappa + n, alpha + n / 2
        rate = beta + ((x - mean) ** 2).sum() / 2 + kappa * n * (mean - mu) ** 2 / (2 * k)
        evidence = gamma_evidence(alpha, beta, shape, rate) + np.log(kappa / k) / 2
        location = stats.t.stats(2 * shape, (kappa * mu + n * mean) / k, np.sqrt(rate / (shape * k)))
        return evidence, {"mean": location, "precision": gamma_moments(shape, rate)}

    return fit


def normal_mean(sigma, mu, kappa):
    def fit(xs):
        x = present(xs)
        n = len(x)
        covariance = sigma**2 * (np.eye(n) + 1 / kappa)
        evidence = stats.multivariate_normal.logpdf(x, np.full(n, mu), covariance) if n else 0.0
        return evidence, {"mean": ((kappa * mu + x.sum()) / (kappa + n), sigma**2 / (kappa + n))}

    return fit


def gamma_family(name, alpha, beta, statistics):
    def fit(xs):
        more_shape, more_rate = statistics(present(xs))
        shape, rate = alpha + more_shape, beta + more_rate
        return gamma_evidence(alpha, beta, shape, rate), {name: gamma_moments(shape, rate)}

    return fit


def normal_precision(mu, alpha, beta):
    return gamma_family("precision", alpha, beta, lambda x: (len(x) / 2, ((x - mu) ** 2).sum() / 2))


def poisson(alpha, beta):
    return gamma_family("rate", alpha, beta, lambda x: (x.sum(), len(x)))


def exponential(alpha, beta):
    return gamma_family("rate", alpha, beta, lambda x: (len(x), x.sum()))


def beta_family(alpha, beta, statistics):
    def fit(xs):
        successes, failures = statistics(present(xs))
        a, b = alpha + successes, beta + failures
        return special.betaln(a, b) - special.betaln(alpha, beta), {"p": stats.beta.stats(a, b)}

    return fit


def bernoulli(alpha, beta):
    return beta_family(alpha, beta, lambda x: (x.sum(), len(x) - x.sum()))


def geometric(alpha, beta):
    return beta_family(alpha, beta, lambda x: (len(x), x.sum()))


def categorical(alpha, max_labels):
    def fit(xs):
        weights = alpha + np.bincount(present(xs).astype(int), minlength=max_labels)
        evidence = (special.gammaln(weights) - special.gammaln(alpha)).sum()
        evidence += special.gammaln(alpha * max_labels) - special.gammaln(weights.sum())
        posterior = stats.dirichlet(weights)
        return evidence, {
            f"p[{k}]": pair for k, pair in enumerate(zip(posterior.mean(), posterior.var(), strict=True))
        }

    return fit


def multivariate_normal(mu, kappa, nu, psi):
    d = len(mu)

    def normaliser(k, n, scale):
        return special.multigammaln(n / 2, d) - n / 2 * np.linalg.slogdet(scale)[1] - d / 2 * np.log(k)

    def fit(xs):
        x = present(xs).reshape(-1, d)
        n, mean = len(x), x.mean(axis=0) if len(x) else np.zeros(d)
        k = kappa + n
        scale = psi + (x - mean).T @ (x - mean) + kappa * n / k * np.outer(mean - mu, mean - mu)
        covariance, centre = stats.invwishart(nu + n, scale), (kappa * np.array(mu) + n * mean) / k
        moments = {f"mean[{i}]": (centre[i], covariance.mean()[i, i] / k) for i in range(d)}
        moments |= {f"variance[{i}]": (covariance.mean()[i, i], covariance.var()[i, i]) for i in range(d)}
        return normaliser(k, nu + n, scale) - normaliser(kappa, nu, psi), moments

    return fit


def independent(inner):
    def fit(xs):
        fits = [inner(column) for column in np.transpose(xs)]
        moments = {f"{name}[{i}]": pair for i, (_, named) in enumerate(fits) for name, pair in named.items()}
        return sum(evidence for evidence, _ in fits), moments

    return fit


class Enumeration:
    """`gaps` is the scipy distribution of regime lengths."""

    def __init__(self, xs, fit, gaps):
        self.fit = cache(lambda start, stop: fit(xs[start:stop]))
        self.log_prior = cache(
            lambda length, last: (gaps.logsf(length - 1) if last else gaps.logpmf(length)) - gaps.logsf(0)
        )
        self.regimes = cache(self._regimes)

    def _regimes(self, count):
        """P(a regime is exactly start:stop | the first `count` values)."""
        scored = []
        for cuts in itertools.product([False, True], repeat=count - 1):
            regimes = list(itertools.pairwise([0, *(i + 1 for i, cut in enumerate(cuts) if cut), count]))
            scored.append(
                (regimes, sum(self.fit(a, b)[0] + self.log_prior(b - a, b == count) for a, b in regimes))
            )
        total, result = special.logsumexp([score for _, score in scored]), defaultdict(float)
        for regimes, score in scored:
            for regime in regimes:
                result[regime] += math.exp(score - total)
        return result

    def posterior(self, index, count):
        """The run-length distribution and the moments at `index`, given the first `count` values."""
        holding = {(a, b): p for (a, b), p in self.regimes(count).items() if a <= index < b and p > 0}
        run_lengths, weights = np.zeros(index + 1), np.array(list(holding.values()))
        for (start, _), probability in holding.items():
            run_lengths[index - start] += probability
        moments = {}
        for name in self.fit(0, 1)[1]:
            means, variances = np.transpose([self.fit(*regime)[1][name] for regime in holding])
            mean = weights @ means
            moments[name] = mean, weights @ (variances + (means - mean) ** 2)
        return run_lengths, moments
