"""The points of one empirical curve: reading them, tidying them and fitting a smooth curve."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from optalloc._inputs import Floats, Values, require, vector
from optalloc._numerics import LOG_ROOT_2PI

_ROUNDING = 1e-12
_NEWTON_STEPS = 100


class Points(NamedTuple):
    """A curve that rises from `bottom` to `top` at each distinct `x`, from x = 0 to x = 1."""

    x: Floats
    bottom: Floats
    top: Floats
    #: The smallest size of which the data say anything.
    resolution: float
    #: How messages refer to this curve: "" or " of 'name'".
    name: str

    def area(self) -> float:
        return float(np.diff(self.x) @ (self.top[:-1] + self.bottom[1:]) / 2)

    def vertices(self) -> tuple[Floats, Floats]:
        """Return the points of a continuous curve from (0, 0) to (1, 1)."""
        # A test of size 0 never rejects, so power seen at fpr 0 counts from the resolution on.
        x, y = self.x, np.append(0.0, self.top[1:])
        if self.top[0] > 0 and self.resolution < x[1]:
            return np.insert(x, 1, self.resolution), np.insert(y, 1, self.top[0])
        return x, y

    def binormal(self) -> tuple[float, float]:
        """Return the effect and sd that best explain the share of positives between the points.

        This is maximum likelihood for an interval-censored normal sample, with the false positive
        rates taken as exact. It is concave in (A, B), where π(a) = Φ(A + B Φ⁻¹(a)).
        """
        z = special.ndtri(self.x[1:-1])
        height = (self.bottom[1:-1] + self.top[1:-1]) / 2
        inner = (height > 0) & (height < 1)
        if np.unique(height[inner]).size < 2:
            raise ValueError(
                f"a smooth fit{self.name} needs points at two different true positive rates, with "
                "both rates strictly between 0 and 1; use method='hull'"
            )
        mass = np.diff(np.concatenate([[0.0], height, [1.0]]))
        weight = np.exp(-(special.ndtri(height[inner]) ** 2 + z[inner] ** 2) / 8)
        line = np.polyfit(z[inner], special.ndtri(height[inner]), 1, w=weight + 1e-3)
        # A share below rounding error carries no information, and its cell may have no width.
        used = np.flatnonzero(mass > 1e-14)
        padded = np.concatenate([[-np.inf], z, [np.inf]])
        cells = padded[used], padded[used + 1], mass[used]
        with np.errstate(all="ignore"):
            fit = _maximise(line[::-1], *cells)
        return float(fit[0] / fit[1]), float(1 / fit[1])


def _cell_logs(fit: Floats, left: Floats, right: Floats) -> tuple[Floats, Floats, Floats]:
    """Return each cell's ends on the alternative's scale, and its log probability."""
    low, high = fit[0] + fit[1] * left, fit[0] + fit[1] * right
    outer = special.log_ndtr(np.minimum(high, -low))
    inner = special.log_ndtr(np.minimum(low, -high))
    return low, high, outer + np.log(np.maximum(-np.expm1(inner - outer), 1e-300))


def _maximise(fit: Floats, left: Floats, right: Floats, mass: Floats) -> Floats:
    """Maximise Σ mass · log P(cell) over (A, B), by Newton's method with step halving."""
    for _ in range(_NEWTON_STEPS):
        low, high, log_cell = _cell_logs(fit, left, right)
        score, curvature = np.zeros((2, mass.size)), np.zeros((2, 2))
        for sign, z, end in ((-1, left, low), (1, right, high)):
            rate = sign * np.exp(-end * end / 2 - LOG_ROOT_2PI - log_cell)
            design = np.stack([np.ones(z.size), np.where(np.isfinite(z), z, 0.0)])
            score += rate * design
            curvature += (mass * rate * np.where(np.isfinite(z), end, 0.0) * design) @ design.T
        step = np.linalg.lstsq(curvature + (mass * score) @ score.T, score @ mass)[0]
        while np.abs(step).max() > 1e-9:
            trial = fit + step
            if trial[1] > 0 and mass @ _cell_logs(trial, left, right)[2] >= mass @ log_cell:
                break
            step = step / 2
        else:
            break
        fit = fit + step
    return fit


def from_rates(fpr: Values, tpr: Values, n_controls: int | None, name: str) -> Points:
    """Tidy points that may come in any order, repeat a rate, or lack the end points."""
    x, y = vector(fpr, f"fpr{name}")[0], vector(tpr, f"tpr{name}")[0]
    if x.size != y.size:
        raise ValueError(f"fpr{name} has {x.size:,} values, but tpr has {y.size:,}")
    for rate, values in (("fpr", x), ("tpr", y)):
        ok = (values >= -_ROUNDING) & (values <= 1 + _ROUNDING)
        require(ok, values, rate + name, "lie in [0, 1] (divide percentages by 100)", None)
    # Rates too small for a slope to be finite are 0.
    x = np.concatenate([[0.0, 1.0], np.where(x < 1e-300, 0.0, np.minimum(x, 1.0))])
    y = np.concatenate([[0.0, 1.0], np.clip(y, 0.0, 1.0)])
    order = np.lexsort((y, x))
    x, y = x[order], y[order]
    falls = np.flatnonzero(np.diff(y) < -_ROUNDING)
    if falls.size:
        k = falls[0]
        raise ValueError(
            f"tpr{name} must not fall as fpr grows, but goes from {y[k]:g} to {y[k + 1]:g} between "
            f"fpr {x[k]:g} and {x[k + 1]:g}. If these are specificities, give 1 - specificity"
        )
    y = np.maximum.accumulate(y)
    last = np.append(np.flatnonzero(np.diff(x)), x.size - 1)
    x, bottom, top = x[last], y[np.append(0, last[:-1] + 1)], y[last]
    if n_controls is None and x.size == 2 and top[0] > 0:
        raise ValueError(
            f"the curve{name} has power at fpr 0 and no point between fpr 0 and 1, so nothing "
            "says how small a size it resolves: give n_controls, or add a point at fpr "
            "1 / (number of controls)"
        )
    resolution = x[1] if n_controls is None else min(1 / n_controls, x[1])
    return Points(x, bottom, top, float(resolution), name)


def from_scores(cases: Floats, controls: Floats, name: str) -> Points:
    """Return the curve of the rule that calls a score positive at or above a threshold."""
    thresholds = np.unique(np.concatenate([cases, controls]))
    fpr, tpr = (
        (group.size - np.searchsorted(np.sort(group), thresholds)) / group.size
        for group in (controls, cases)
    )
    return from_rates(fpr, tpr, controls.size, name)


def from_pvalues(pvalues: Values, name: str) -> Points:
    """Return the empirical distribution function of p-values drawn under the alternative."""
    p = vector(pvalues, f"pvalues{name}")[0]
    require((p >= 0) & (p <= 1), p, f"pvalues{name}", "lie in [0, 1]", None)
    if not ((p >= 1e-300) & (p < 1)).any():
        raise ValueError(f"pvalues{name} must include a value strictly between 0 and 1")
    steps = np.arange(p.size + 1) / p.size
    return from_rates(np.tile(np.sort(p), 2), np.append(steps[:-1], steps[1:]), None, name)
