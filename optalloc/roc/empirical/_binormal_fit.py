"""The binormal curves that best explain the share of positives between empirical points.

This is maximum likelihood for an interval-censored normal sample, with the false positive rates
taken as exact. It is concave in (A, B), where π(a) = Φ(A + B Φ⁻¹(a)).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from optalloc._inputs import Bools, Floats, Ints
from optalloc._numerics import LOG_ROOT_2PI
from optalloc.roc.empirical._points import Name, Points

_NEWTON_STEPS = 100
_LAST_STEP = 1e-9


class _Intervals(NamedTuple):
    """The stretches between points, on the null's normal scale, and their share of positives."""

    curve: Ints
    left: Floats
    right: Floats
    mass: Floats

    def of(self, curves: Bools) -> _Intervals:
        kept = curves[self.curve]
        return _Intervals(self.curve[kept], self.left[kept], self.right[kept], self.mass[kept])

    def logs(self, fit: Floats) -> tuple[Floats, Floats, Floats]:
        """Return each one's ends on the alternative's scale, and its log probability."""
        a, b = fit[:, self.curve]
        low, high = a + b * self.left, a + b * self.right
        outer = special.log_ndtr(np.minimum(high, -low))
        inner = special.log_ndtr(np.minimum(low, -high))
        return low, high, outer + np.log(np.maximum(-np.expm1(inner - outer), 1e-300))

    def mean(self, values: Floats, curves: int) -> Floats:
        return np.bincount(self.curve, self.mass * values, curves).astype(float)


def binormal_fits(points: Points, name: Name) -> tuple[Floats, Floats]:
    """Return each curve's effect and sd."""
    x, curve, m = points.x, points.curve, points.resolution.size
    z = special.ndtri(x)
    height = np.where((x > 0) & (x < 1), (points.bottom + points.top) / 2, x)
    inner = (height > 0) & (height < 1)
    rises = np.bincount(curve[1:], inner[1:] & inner[:-1] & (np.diff(height) > 0), m)
    if not rises.all():
        raise ValueError(
            f"a smooth fit{name(int(rises.argmin()))} needs points at two different true positive "
            "rates, with both rates strictly between 0 and 1; use method='hull'"
        )
    fit = _lines(curve[inner], z[inner], special.ndtri(height[inner]))
    # A share below rounding error carries no information, and its interval may have no width.
    used = np.flatnonzero(np.diff(height) > 1e-14)
    with np.errstate(all="ignore"):
        _maximise(fit, _Intervals(curve[used], z[used], z[used + 1], np.diff(height)[used]))
    return fit[0] / fit[1], 1 / fit[1]


def _lines(curve: Ints, x: Floats, y: Floats) -> Floats:
    """Return each curve's intercept and slope, by least squares that discounts the tails."""
    weight = (np.exp(-(x * x + y * y) / 8) + 1e-3) ** 2
    weight /= np.bincount(curve, weight)[curve]
    mean_x, mean_y = np.bincount(curve, weight * x), np.bincount(curve, weight * y)
    x, y = x - mean_x[curve], y - mean_y[curve]
    slope = np.bincount(curve, weight * x * y) / (np.bincount(curve, weight * x * x) + 1e-300)
    slope = np.where(slope > 0, slope, 1.0)
    return np.array([mean_y - slope * mean_x, slope])


def _maximise(fit: Floats, intervals: _Intervals) -> None:
    """Improve each column (A, B) in place, by Newton's method with step halving."""
    m = fit.shape[1]
    going = np.ones(m, bool)
    for _ in range(_NEWTON_STEPS):
        low, high, log_chance = intervals.logs(fit)
        score, curvature = np.zeros((2, low.size)), np.zeros((2, 2, low.size))
        for sign, z, end in ((-1, intervals.left, low), (1, intervals.right, high)):
            rate = sign * np.exp(-end * end / 2 - LOG_ROOT_2PI - log_chance)
            design = np.stack([np.ones(z.size), np.where(np.isfinite(z), z, 0.0)])
            score += rate * design
            curvature += rate * np.where(np.isfinite(z), end, 0.0) * design * design[:, None]
        rows = [*score, *(curvature + score * score[:, None]).reshape(4, -1)]
        sums, step = np.array([intervals.mean(x, m)[going] for x in rows]), np.zeros((2, m))
        inverse = np.linalg.pinv(sums[2:].T.reshape(-1, 2, 2), hermitian=True)
        step[:, going] = np.einsum("cij,jc->ic", inverse, sums[:2])
        before, trying = intervals.mean(log_chance, m), going.copy()
        while trying.any():
            tried, trial = intervals.of(trying), fit + step
            trying &= ~((trial[1] > 0) & (tried.mean(tried.logs(trial)[2], m) >= before))
            step[:, trying] /= 2
            going &= np.abs(step).max(axis=0) > _LAST_STEP
            trying &= going
        if not going.any():
            return
        fit[:, going] += step[:, going]
        intervals = intervals.of(going)
