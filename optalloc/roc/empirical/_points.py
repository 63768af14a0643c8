"""The points of empirical curves, checked and tidied. Many curves are laid end to end."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from optalloc._inputs import Bools, Floats, Ints, Values, require, vector

_ROUNDING = 1e-12
# Rates too small for a slope to be finite are 0.
_LEAST = 1e-300

#: How messages refer to the curve at a position: "" or " of 'name'".
Name: TypeAlias = Callable[[int], str]


class Points(NamedTuple):
    """Curves that rise from `bottom` to `top` at each distinct `x`, from x = 0 to x = 1."""

    x: Floats
    bottom: Floats
    top: Floats
    #: By curve, the smallest size of which the data say anything.
    resolution: Floats

    @property
    def curve(self) -> Ints:
        """Which curve each point belongs to."""
        return _curve(self.x)

    def area(self) -> Floats:
        strips = np.maximum(np.diff(self.x), 0.0) * (self.top[:-1] + self.bottom[1:]) / 2
        return np.add.reduceat(strips, np.flatnonzero(self.x == 0))

    def vertices(self) -> tuple[Floats, Floats]:
        """Return the points of continuous curves from (0, 0) to (1, 1)."""
        # A test of size 0 never rejects, so power seen at fpr 0 counts from the resolution on.
        first, y = np.flatnonzero(self.x == 0), np.where(self.x == 0, 0.0, self.top)
        early = (self.top[first] > 0) & (self.resolution < self.x[first + 1])
        first = first[early]
        x = np.insert(self.x, first + 1, self.resolution[early])
        return x, np.insert(y, first + 1, self.top[first])


def _curve(x: Floats) -> Ints:
    return np.r_[0, np.cumsum(np.diff(x) < 0)]


def _with_ends(values: Floats, counts: Ints) -> Floats:
    """Put a 0 before each curve's values, and a 1 after them."""
    result = np.zeros(values.size + 2 * counts.size)
    result[np.cumsum(counts + 2) - 1] = 1.0
    result[np.arange(values.size) + np.repeat(2 * np.arange(counts.size) + 1, counts)] = values
    return result


def _tidied(x: Floats, y: Floats, controls: Ints | int | None, name: Name) -> Points:
    """Merge the points that share a rate. Each curve's are sorted, and include both ends."""
    run, rise = np.diff(x), np.diff(y)
    if (falls := np.flatnonzero((rise < 0) & (run >= 0))).size:
        for k in falls[rise[falls] < -_ROUNDING][:1]:
            raise ValueError(
                f"tpr{name(_curve(x)[k])} must not fall as fpr grows, but goes from {y[k]:g} to "
                f"{y[k + 1]:g} between fpr {x[k]:g} and {x[k + 1]:g}. If these are specificities, "
                "give 1 - specificity"
            )
        y = pd.Series(y).groupby(_curve(x)).cummax().to_numpy()
    last = np.append(np.flatnonzero(run), x.size - 1)
    x, bottom, top = x[last], y[np.append(0, last[:-1] + 1)], y[last]
    first = np.flatnonzero(x == 0)
    if controls is not None:
        return Points(x, bottom, top, np.minimum(1 / controls, x[first + 1]))
    if (bare := (x[first + 1] == 1) & (top[first] > 0)).any():
        raise ValueError(
            f"the curve{name(int(bare.argmax()))} has power at fpr 0 and no point between fpr 0 "
            "and 1, so nothing says how small a size it resolves: give n_controls, or add a point "
            "at fpr 1 / (number of controls)"
        )
    return Points(x, bottom, top, x[first + 1])


def rates(fpr: Values, tpr: Values, name: str) -> tuple[Floats, Floats]:
    """Check one curve's rates."""
    x, y = vector(fpr, f"fpr{name}")[0], vector(tpr, f"tpr{name}")[0]
    if x.size != y.size:
        raise ValueError(f"fpr{name} has {x.size:,} values, but tpr has {y.size:,}")
    for rate, values in (("fpr", x), ("tpr", y)):
        ok = (values >= -_ROUNDING) & (values <= 1 + _ROUNDING)
        require(ok, values, rate + name, "lie in [0, 1] (divide percentages by 100)", None)
    return x, y


def from_rates(curves: Sequence[tuple[Floats, Floats]], controls: int | None, name: Name) -> Points:
    """Tidy `rates` that may come in any order, repeat, or lack the end points."""
    counts = np.array([x.size for x, _ in curves])
    x, y = (_with_ends(np.concatenate(axis), counts) for axis in zip(*curves, strict=True))
    x, y = np.where(x < _LEAST, 0.0, np.minimum(x, 1.0)), np.clip(y, 0.0, 1.0)
    order = np.lexsort((y, x, np.repeat(np.arange(counts.size), counts + 2)))
    return _tidied(x[order], y[order], controls, name)


def from_scores(scores: Floats, case: Bools, name: Name) -> Points:
    """Return, by row, the curve of calling a score positive at or above a threshold."""
    for k in np.flatnonzero(np.isinf(scores).any(axis=1))[:1]:
        vector(scores[k], f"scores{name(k)}", missing=True)
    order = np.argsort(-scores, axis=1)
    falling = np.take_along_axis(scores, order, axis=1)
    known, case = ~np.isnan(falling), case[order]
    controls, cases = (np.cumsum(group & known, axis=1, dtype=np.intp) for group in (~case, case))
    for k in np.flatnonzero(controls[:, -1] * cases[:, -1] == 0)[:1]:
        raise ValueError(f"scores{name(k)} must include both a case and a control")
    known[:, :-1] &= falling[:, :-1] != falling[:, 1:]  # tied scores are called together
    x, y = (_with_ends((n / n[:, -1:])[known], known.sum(axis=1)) for n in (controls, cases))
    return _tidied(x, y, controls[:, -1], name)


def from_pvalues(samples: Floats | Sequence[Floats], name: Name) -> Points:
    """Return the empirical distribution functions of p-values drawn under the alternative."""
    if isinstance(samples, np.ndarray):
        p, counts = np.sort(samples, axis=1).ravel(), np.full(len(samples), samples.shape[1])
    else:
        p, counts = np.concatenate([np.sort(x) for x in samples]), np.array([*map(len, samples)])
    first = np.cumsum(counts) - counts
    inside = np.logical_or.reduceat((p >= _LEAST) & (p < 1), first)
    for k in np.flatnonzero(~(inside & (p[first] >= 0) & (p[first + counts - 1] <= 1)))[:1]:
        own = vector(samples[k], f"pvalues{name(k)}")[0]
        require((own >= 0) & (own <= 1), own, f"pvalues{name(k)}", "lie in [0, 1]", None)
        raise ValueError(f"pvalues{name(k)} must include a value strictly between 0 and 1")
    below, n = np.arange(p.size) - np.repeat(first, counts), np.repeat(counts, counts)
    x, y = np.repeat(np.where(p < _LEAST, 0.0, p), 2), np.c_[below / n, (below + 1) / n].ravel()
    return _tidied(_with_ends(x, 2 * counts), _with_ends(y, 2 * counts), None, name)
