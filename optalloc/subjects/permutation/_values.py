"""The marginal value of a statistic, tabulated so that it costs little more than the statistic."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from optalloc._inputs import Floats, Ints
from optalloc.subjects._statistics import Linear

#: The value of some features' statistics, from their signs, two-sided log p-values and rows.
Value = Callable[[Floats, Floats, Ints], Floats]

#: Features that are worked at a time, so that their statistics stay in the processor's cache.
TILE = 128
#: The tables reach to about this z-score, and go on from there as straight lines.
_FARTHEST_Z = 14.0
#: Intervals on each side of 0: the most, and the fewest, for very many distinct curves.
_FINEST, _COARSEST, _CELLS = 256, 32, 1 << 16


def value_at(value: Value, model: Linear, r: Floats, rows: Ints) -> Floats:
    return value(np.sign(r), model.log_p(r, rows), rows)


class ValueGrid:
    """A `Value` as a function of r, joined by straight lines, once for each distinct curve.

    The observed and the permuted statistics go through the same table, so its error can cost a
    trace of power but no validity. Nor does it matter if two curves are wrongly taken for one.
    """

    def __init__(self, value: Value, model: Linear, rows: Ints) -> None:
        at = partial(value_at, value, model)
        reach = min(1.0, _FARTHEST_Z / np.sqrt(model.n[rows].max()))
        probes = np.c_[*(at(np.full(rows.size, reach * r), rows) for r in (-0.8, -0.3, 0.3, 0.8))]
        #: The features that can be rejected at all.
        self.rows = rows[funded := ~np.isnan(probes).any(axis=1)]
        curves, first, curve = np.unique(probes[funded], True, True, axis=0)
        self.plain = len(curves) <= 1 and np.array_equal(curves, curves[:, ::-1])
        if self.plain:
            return
        half = self._half = int(np.clip(_CELLS // len(curves), _COARSEST, _FINEST))
        self._step = reach / half
        knots = np.arange(-half, half + 1) * self._step
        # At 0 and at ±1 the value is infinite, so those knots take it from just inside.
        inside = np.clip(
            np.where(knots, knots, self._step / 8), self._step / 8 - 1, 1 - self._step / 8
        )
        table = at(np.tile(inside, len(curves)), self.rows[first].repeat(knots.size))
        finite = table[np.isfinite(table)]
        least, most = finite.min(initial=0.0) - 1, finite.max(initial=0.0) + 1
        table = np.nan_to_num(table, nan=least, neginf=least, posinf=most).reshape(len(curves), -1)
        slopes = np.diff(table) / self._step
        self._slopes, self._intercepts = (
            slopes.ravel(),
            (table[:, :-1] - slopes * knots[:-1]).ravel(),
        )
        self._start = np.zeros(model.n.size, np.intp)
        self._start[self.rows] = curve.ravel() * 2 * half

    def __call__(self, r: Floats, rows: Ints) -> Floats:
        if self.plain:  # one symmetric curve ranks as |r| does
            return np.abs(r)
        piece = (r * (1 / self._step) + self._half).astype(np.intp)
        np.clip(piece, 0, 2 * self._half - 1, out=piece)
        piece += self._start[rows, None]
        return self._intercepts.take(piece) + self._slopes.take(piece) * r
