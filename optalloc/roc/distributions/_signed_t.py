"""The one-sided t statistic. Its critical values are held as ξ = asinh(t/√ν)."""

from __future__ import annotations

import numpy as np

from optalloc._inputs import Floats, Ints
from optalloc._numerics import LOG_2, log_complement
from optalloc.roc.distributions._central import Central, Ratio, Tails, stirling_error
from optalloc.roc.distributions._critical import Statistic
from optalloc.roc.distributions._kummer import log_series
from optalloc.roc.distributions._noncentral import poisson_mixture
from optalloc.roc.distributions._variance_ratio import NEAR_LIMIT, VarianceRatio

# A trapezoid rule in standard deviations, stretched on the left, where the integrand falls slowly.
_STEP = 0.25
_GRID = np.arange(-34, 37)[:, None] * _STEP
_NODES = _GRID - 0.3 * np.exp(-_GRID / 2)
_WEIGHTS = _STEP * (1 + 0.15 * np.exp(-_GRID / 2))
_BLOCK = 1 << 10


class SignedT(Statistic):
    """t tests that reject for large t, with noncentrality d ≥ 0. `law` is that of t².

    The likelihood ratio is exp(−d²/2) E[exp(d R tanh ξ)], where R is χ with ν + 1 degrees of
    freedom.
    """

    def __init__(self, effect: Floats, law: Central) -> None:
        assert law.h is not None
        self.effect, self.mu, self.law, self.df = effect, effect * effect / 2, law, 2 * law.h

    def take(self, rows: Ints) -> SignedT:
        return SignedT(self.effect[rows], self.law.take(rows))

    def _log_square(self, critical: Floats) -> Floats:
        """Return log t²."""
        size = np.abs(critical)
        return np.log(self.df) + 2 * (size - LOG_2 + np.log(-np.expm1(-2 * size)))

    def _from_log_square(self, s: Floats) -> Floats:
        half = (s - np.log(self.df)) / 2
        return np.where(half > 20, half + LOG_2, np.arcsinh(np.exp(half)))

    def critical(self, log_size: Floats) -> Floats:
        right = log_size < -LOG_2
        both = np.minimum(np.where(right, log_size, log_complement(log_size)) + LOG_2, 0.0)
        return np.where(right, 1, -1) * self._from_log_square(self.law.quantile(both))

    def tails(self, critical: Floats) -> Tails:
        size = np.maximum(np.abs(critical), 1e-100)
        square = self.law.tails(self._log_square(size))
        near, rate = square.upper - LOG_2, square.upper_rate + np.log(2 / np.tanh(size))
        other = np.log1p(-np.exp(near))
        right = critical > 0
        return Tails(
            np.where(right, near, other),
            np.where(right, other, near),
            np.where(right, rate, rate + near - other),
            np.where(right, rate + near - other, rate),
        )

    def score(self, critical: Floats) -> Floats:
        return -self.df * np.tanh(critical)

    def power(self, critical: Floats) -> Floats:
        # P(T > |t|) and P(T < −|t|) are half the sum and half the difference of two mixtures.
        s = self._log_square(critical)
        even, odd = (poisson_mixture(self.mu, self.law, s, first) for first in (0.0, 0.5))
        return np.where(critical > 0, (even + odd) / 2, 1 - np.maximum(even - odd, 0.0) / 2)

    def ceiling(self) -> Floats:
        return self._log_moment(self.effect)[0]

    def ratio(self, critical: Floats) -> Ratio:
        gap = 2 / (1 + np.exp(2 * critical))  # 1 − tanh ξ
        close = gap < NEAR_LIMIT
        s = self.effect * np.where(close, 1.0, np.tanh(critical))
        value, mean = self._log_moment(s)
        # Integration by parts gives E R² = ν + 1 + s E R under the tilted law.
        variance = self.df + 1 + mean * (s - mean)
        short = np.where(close, self.effect * gap, 0.0)
        speed = self.effect / np.cosh(critical) ** 2
        slope = (mean - variance * short) * speed
        bend = variance * speed * speed - 2 * slope * (1 - gap)
        return Ratio(value, short * (mean - variance * short / 2), slope, bend)

    def _log_moment(self, s: Floats) -> tuple[Floats, Floats]:
        """Return log E[exp(sR)] and its derivative."""
        n, half = self.df + 1, self.law.b
        # E R = √2 Γ((ν + 2)/2) / Γ((ν + 1)/2), which the density of t² holds without cancellation.
        log_t_peak = self.law.log_peak + n / 2 * np.log1p(1 / self.df)
        mean_r = np.sqrt(self.df * 2 / np.pi) * np.exp(-log_t_peak) / 2
        # For s well below 0 the even and odd powers of s cancel, and an integral takes over.
        rows = np.flatnonzero(s * mean_r < -2.5)
        mild = s.copy()
        mild[rows] = 0.0
        shape = np.concatenate([n, n + 1]) / 2
        c = np.concatenate([mild, mild]) ** 2 * shape / 2
        both = log_series(c, 1 / shape, np.concatenate([half, half + 1]))
        (even, odd), (even_mean, odd_mean) = (series.reshape(2, -1) for series in both)
        odd_share = mean_r * np.exp(odd - even)
        value = even + np.log1p(mild * odd_share)
        even_slope = np.where(mild == 0, 0.0, 2 * even_mean / mild)
        mean = (even_slope + odd_share * (1 + 2 * odd_mean)) / (1 + mild * odd_share)
        for start in range(0, rows.size, _BLOCK):
            part = rows[start : start + _BLOCK]
            value[part], mean[part] = _by_integral(s[part], n[part])
        return value, mean

    def start(self, target: Floats, room: Floats) -> tuple[Floats, Floats]:
        # Away from t = 0, exp(x) is 2 cosh(x) and the test is the two-sided one at twice the size.
        two_sided = VarianceRatio(self.mu, self.law)
        s, _ = two_sided.start(np.maximum(target - LOG_2, target / 2) * (target > 0), room)
        z = self.effect - np.sqrt(self.effect**2 - 2 * target - 2 * LOG_2)
        unit = 1 / np.sqrt(self.df)
        left = z * unit * np.sqrt(1 + z * z / (4 * self.df))
        return np.where(target > -LOG_2, self._from_log_square(s), left), unit


def _by_integral(s: Floats, n: Floats) -> tuple[Floats, Floats]:
    """Return log E[exp(sR)] and its derivative for s < 0, integrating over log R."""
    shift = np.arcsinh(s / (2 * np.sqrt(n)))
    mode = np.sqrt(n) * np.exp(shift)
    spread = 1 / np.sqrt(n + mode * mode)
    w = _NODES * spread
    rise = np.expm1(w)
    terms = _WEIGHTS * np.exp(n * (w - rise) - (mode * rise) ** 2 / 2)
    total, moment = np.cumsum(terms, axis=0)[-1], np.cumsum(terms * rise, axis=0)[-1]
    log_scale = np.log(n / np.pi) / 2 - stirling_error(n / 2)
    value = n * shift + s * mode / 2 + log_scale + np.log(total * spread)
    return value, mode * (1 + moment / total)
