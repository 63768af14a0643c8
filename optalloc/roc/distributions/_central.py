"""The null law of s = log F, on the log scale so that no tail underflows.

F has 2b and 2h degrees of freedom. With h = None it is χ²/2b, and t² is the case b = 1/2.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from optalloc._inputs import Floats, Ints
from optalloc._numerics import LOG_2, LOG_ROOT_2PI, log_complement

_LAGUERRE_NODES, _LAGUERRE_WEIGHTS = np.polynomial.laguerre.laggauss(20)
_HALLEY_STEPS = 60


class Ratio(NamedTuple):
    """A log likelihood ratio, less its constant −μ, as `value − drop`, and two derivatives.

    Close to the ratio's upper limit, `value` is that limit and `drop` keeps its own precision.
    """

    value: Floats
    drop: Floats
    slope: Floats
    bend: Floats


class Tails(NamedTuple):
    """Logarithms of P(S > s), of P(S ≤ s), and of the density over each of the two."""

    upper: Floats
    lower: Floats
    upper_rate: Floats
    lower_rate: Floats


def stirling_error(x: Floats) -> Floats:
    """Return log Γ(x) − (x − ½) log x + x − ½ log 2π."""
    r = 1 / np.maximum(x, 15.0)
    q = r * r
    error = r * (1 / 12 - q * (1 / 360 - q * (1 / 1260 - q * (1 / 1680 - q / 1188))))
    small = x < 15
    if small.any():
        x = x[small]
        error[small] = special.gammaln(x) - (x - 0.5) * np.log(x) + x - LOG_ROOT_2PI
    return error


class Central:
    """One law for each element. Callers silence floating-point warnings."""

    def __init__(self, b: Floats, h: Floats | None, log_peak: Floats | None = None) -> None:
        self.b, self.h = b, h
        self.log_peak = self._log_peak() if log_peak is None else log_peak

    def take(self, rows: Ints) -> Central:
        return Central(self.b[rows], None if self.h is None else self.h[rows], self.log_peak[rows])

    def _log_peak(self) -> Floats:
        """Return the log density at its mode, s = 0, without subtracting large log Γs."""
        b, h = self.b, self.h
        if (b == b[:1]).all() and (h is None or (h == h[:1]).all()):
            b, h = b[:1], None if h is None else h[:1]
        peak = np.log(b) / 2 - LOG_ROOT_2PI - stirling_error(b)
        if h is not None:
            peak += stirling_error(b + h) - stirling_error(h) - np.log1p(b / h) / 2
        return np.broadcast_to(peak, self.b.shape)

    def log_density(self, s: Floats) -> Floats:
        b, h = self.b, self.h
        if h is None:
            return self.log_peak + b * (s - np.expm1(s))
        # 1/F has the law with b and h exchanged, and less cancels with the smaller one first.
        least, s = np.minimum(b, h), np.where(b <= h, s, -s)
        near = np.minimum(s, 600.0)
        bend = np.log1p(least / (b + h) * np.expm1(near)) + (s - near)
        return self.log_peak + least * s - (b + h) * bend

    def score(self, s: Floats) -> Floats:
        """Return the derivative of the log density."""
        if self.h is None:
            return -self.b * np.expm1(s)
        rise = np.expm1(np.minimum(s, 600.0))
        return -self.b * rise / (1 + (rise + 1) * self.b / self.h)

    def tails(self, s: Floats) -> Tails:
        """Return both tails at finite s."""
        b, h = self.b, self.h
        density = self.log_density(s)
        if h is None:
            x = b * np.exp(s)
            right = x > b + 2
            tail = np.empty(s.size)
            tail[right] = special.gammaincc(b[right], x[right])
            tail[~right] = special.gammainc(b[~right], x[~right])
            # SciPy cuts its series short beyond 4.5 standard deviations of a large shape.
            far = (tail < 1e-60) | ((b > 200) & (tail < 1e-5))
        else:
            right = s > 0
            p, q = np.where(right, h, b), np.where(right, b, h)
            tail = _beta_tail(p, q, p / q * np.exp(-np.abs(s)), density)
            far = tail < 1e-60
        near = np.log(tail)
        rate = density - near
        if far.any():
            rows = np.flatnonzero(far)
            rate[rows] = self.take(rows)._far_rate(s[rows])
            near[rows] = density[rows] - rate[rows]
        other = np.log1p(-np.exp(near))
        return Tails(
            np.where(right, near, other),
            np.where(right, other, near),
            np.where(right, rate, density - other),
            np.where(right, density - other, rate),
        )

    def _far_rate(self, s: Floats) -> Floats:
        """Return log(density / tail) where the density falls almost exponentially."""
        b, h, score = self.b, self.h, self.score(s)
        step = _LAGUERRE_NODES[:, None] / -score
        if h is None:
            bend = b * np.exp(s) * (np.expm1(step) - step)
        else:
            logit = s + np.log(b / h)
            share, step = special.expit(-np.abs(logit)), np.where(logit < 0, step, -step)
            bend = (b + h) * (np.log1p(share * np.expm1(step)) - share * step)
        integral = np.cumsum(_LAGUERRE_WEIGHTS[:, None] * np.expm1(-bend), axis=0)[-1]
        return np.log(np.abs(score)) - np.log1p(integral)

    def quantile(self, log_upper: Floats) -> Floats:
        """Return the s whose upper tail has this logarithm."""
        right = log_upper < -LOG_2
        target = np.where(right, log_upper, log_complement(log_upper))
        result = np.where(right, np.inf, -np.inf)
        rows = np.flatnonzero(target > -1e300)
        law, right, target = self.take(rows), right[rows], target[rows]
        s = law.rough_quantile(target, right)
        for _ in range(_HALLEY_STEPS):
            tails = law.tails(s)
            slope = np.where(right, -np.exp(tails.upper_rate), np.exp(tails.lower_rate))
            newton = (target - np.where(right, tails.upper, tails.lower)) / slope
            bend = np.minimum(np.maximum(newton * (law.score(s) - slope) / 2, -0.5), 1.0)
            s = result[rows] = s + newton / (1 + bend)
            # Halley's method cubes its error, which is measured here in standard deviations.
            going = np.flatnonzero(np.abs(newton) > 2e-5 / np.sqrt(1 + law.b) + 1e-13 * np.abs(s))
            if not going.size:
                return result
            law, rows, right, target = law.take(going), rows[going], right[going], target[going]
            s = s[going]
        raise FloatingPointError("a critical value did not converge")

    def rough_quantile(self, log_tail: Floats, right: np.ndarray) -> Floats:
        """Return about where the right or the left tail has this logarithm, below log ½."""
        if self.h is None:
            return _rough_log_gamma(self.b, log_tail, right) - np.log(self.b)
        swap = self.b > self.h
        b, h, right = np.minimum(self.b, self.h), np.maximum(self.b, self.h), right != swap
        # Bartlett: (h + (b − 1)/2) log(1 + bF/h) is nearly a gamma variate of shape b.
        log_x, scale = _rough_log_gamma(b, log_tail, right), np.maximum(h + (b - 1) / 2, h / 2)
        x = np.exp(log_x)
        correction = (b - 1) * (b + 1 + x) / (24 * scale * scale + 2 * np.maximum(h, 0.5) * x)
        log_y = log_x - np.log(scale) + np.log1p(np.maximum(correction, -0.5))
        y = np.exp(log_y)
        s = np.where(y > 1e-9, y + np.log(-np.expm1(-y)), log_y) + np.log(h / b)
        if (b > 5).any():
            normal = np.where(right, -1, 1) * special.ndtri_exp(log_tail) * np.sqrt(1 / b + 1 / h)
            s = np.where((b > 5) & (np.abs(normal) < 1), normal, s)
        return np.where(swap, -s, s)


def _beta_tail(p: Floats, q: Floats, odds: Floats, log_density: Floats) -> Floats:
    """Return I_x(p, q) at x = odds / (1 + odds), given the log density of logit x."""
    x = odds / (1 + odds)
    tail = special.betainc(p, q, x)
    # Near 1, rounding x moves the tail by p ulps. The complement function is exact but ten
    # times slower, so undo the rounding to first order wherever that is enough.
    rest = 1 / (1 + odds)
    tail += np.where(x > 0.9, np.exp(log_density) * ((1 - x) / rest - 1) / x, 0.0)
    close = rest < 1e-8
    if close.any():
        tail[close] = special.betaincc(q[close], p[close], rest[close])
    return np.maximum(tail, 0.0)


def _rough_log_gamma(b: Floats, log_tail: Floats, right: np.ndarray) -> Floats:
    """Return about the log of a gamma quantile; for shape ½, exactly."""
    power_law = (log_tail + special.gammaln(b + 1)) / b
    if (b == 0.5).all():
        z = special.ndtri_exp(np.where(right, log_tail, np.log1p(-np.exp(log_tail))) - LOG_2)
        return np.where(right | (log_tail > -9), np.log(z * z / 2), power_law)
    z = np.where(right, -1, 1) * special.ndtri_exp(log_tail)
    cube = b * np.maximum(1 - 1 / (9 * b) + z / (3 * np.sqrt(b)), 0.0) ** 3  # Wilson–Hilferty
    ceiling = b + np.sqrt(-2 * b * log_tail) - log_tail
    return np.where(right, np.log(np.minimum(cube, ceiling)), np.maximum(np.log(cube), power_law))
