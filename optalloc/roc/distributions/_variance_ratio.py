"""The F statistic, with χ² and t² as special cases. Its critical values are held as log F."""

from __future__ import annotations

import numpy as np

from optalloc._inputs import Floats, Ints
from optalloc._numerics import LOG_2, log_complement
from optalloc.roc.distributions._central import Central, Ratio, Tails
from optalloc.roc.distributions._critical import Statistic
from optalloc.roc.distributions._kummer import log_series, rough_inverse
from optalloc.roc.distributions._noncentral import poisson_mixture, series_arguments

#: Within this relative distance of its limit, a ratio is expanded about the limit.
NEAR_LIMIT = 1e-6


class VarianceRatio(Statistic):
    """F tests with noncentrality 2μ. The likelihood ratio is e^−μ ₁F₁(b + h; b; μy), where y is
    the beta variate bF / (bF + h)."""

    def __init__(self, mu: Floats, law: Central) -> None:
        self.mu, self.law = mu, law

    def take(self, rows: Ints) -> VarianceRatio:
        return VarianceRatio(self.mu[rows], self.law.take(rows))

    def critical(self, log_size: Floats) -> Floats:
        return self.law.quantile(log_size)

    def tails(self, critical: Floats) -> Tails:
        return self.law.tails(critical)

    def score(self, critical: Floats) -> Floats:
        return self.law.score(critical)

    def power(self, critical: Floats) -> Floats:
        return poisson_mixture(self.mu, self.law, critical)

    def ceiling(self) -> Floats:
        return self.ratio(np.full(self.mu.size, np.inf)).value

    def ratio(self, critical: Floats) -> Ratio:
        b, h = self.law.b, self.law.h
        x, r = series_arguments(self.law, critical)
        if h is None:
            endless = np.isinf(x)
            c = self.mu * np.where(endless, 0.0, x)
            value, mean = log_series(c, r, b)
            value = np.where(endless & (self.mu > 0), np.inf, value)
            return Ratio(value, np.zeros(b.size), mean, _variance(c, r, b, mean))
        odds = h / b * np.exp(-critical)
        close = odds < NEAR_LIMIT
        c = self.mu * np.where(close, b + h, x)
        value, mean = log_series(c, r, b)
        drop, variance = np.zeros(b.size), _variance(c, r, b, mean)
        if close.any():
            log_y = np.where(close, -np.log1p(odds), 0.0)
            drop, mean = -log_y * (mean + variance * log_y / 2), mean + variance * log_y
        rest = 1 / (1 + 1 / odds)  # 1 − y
        return Ratio(value, drop, mean * rest, rest * (variance * rest - mean / (1 + odds)))

    def start(self, target: Floats, room: Floats) -> tuple[Floats, Floats]:
        mu, b, h = self.mu, self.law.b, self.law.h
        # Where the size is small, the ratio alone must reach the target.
        wanted = np.maximum(target, 1e-300)
        if h is None:
            unit = np.minimum(1 / np.sqrt(b), 1.0)
            c = rough_inverse(np.minimum(wanted, 1e150), np.zeros(b.size), b)
            by_ratio = np.minimum(np.log(c / (mu * b)), 600.0)
        else:
            unit = np.minimum(np.sqrt(1 / b + 1 / h), 1.0)
            r = 1 / (b + h)
            y = rough_inverse(wanted, r, b) / rough_inverse(wanted + room, r, b)
            rest = np.maximum(1 - y, room / (wanted + room) / 2)
            by_ratio = np.log(h / b * y / rest)
        # Where it is large, 1 − a must make up for the ratio. That is about μ at F = 1, and
        # μ (1 − a)^(1/b) near F = 0, which leads to Lambert's function.
        near_zero = b * np.log1p(1.2 * mu / b * np.exp(np.minimum(target, 0.0) / b))
        near_zero = np.where(target < 0, near_zero, np.inf)
        ratio = np.minimum(np.minimum(mu, np.sqrt(2 * mu * b)), near_zero)
        log_lower = np.minimum(target - ratio, -mu / (1 + mu))
        right = log_lower > -LOG_2
        log_tail = np.where(right, log_complement(log_lower), log_lower)
        return np.maximum(by_ratio, self.law.rough_quantile(log_tail, right)), unit

    def draw(self, noise: Floats, null: np.ndarray, rng: np.random.Generator) -> Floats:
        """Return log p-values of statistics whose first normal component is `noise`."""
        b, h = self.law.b, self.law.h
        shifted = noise + np.where(null, 0.0, np.sqrt(2 * self.mu))
        f = (shifted * shifted / 2 + rng.standard_gamma(b - 0.5)) / b
        if h is not None:
            f *= h / rng.standard_gamma(h)
        return self.tails(np.log(np.maximum(f, 1e-300))).upper


def _variance(c: Floats, r: Floats, b: Floats, mean: Floats) -> Floats:
    """Return the second derivative of `log_series` in log c, from Kummer's equation."""
    return c * (1 + r * mean) - mean * (mean + b - 1)
