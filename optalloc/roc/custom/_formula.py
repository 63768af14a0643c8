"""Calling a user's power function, checking it on a grid, and finding its concave envelope."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, NoReturn

import numpy as np
import pandas as pd
from scipy import special

from optalloc._display import ids
from optalloc._inputs import Bools, Floats, Ints, a_few
from optalloc._numerics import over_chunks
from optalloc.roc._contract import Parameters
from optalloc.roc._polyline import hull_vertices

_ADVICE = (
    "It must map an array of sizes to their powers, element by element, using autograd.numpy, "
    "optalloc.roc.normal_cdf and optalloc.roc.normal_quantile in place of numpy, math and scipy"
)
_BATCH = 1 << 16
_LOW = np.concatenate([10.0 ** np.arange(-300, -20, 10), 10.0 ** np.arange(-20, -2, 0.125)])
GRID = np.concatenate([_LOW, np.arange(2, 199) / 200, 1 - 10.0 ** np.arange(-2.25, -15.1, -0.25)])
#: Below this size, a formula may break down through rounding, as with 1 − a, without being wrong.
_FRAGILE = 1e-12
#: The error allowed in a power.
_NOISE = 1e-12
_CURVES_AT_ONCE = 256
_ZOOMS = 12


class Formula:
    """A power function with its keyword parameters, for `m` hypotheses."""

    def __init__(self, function: Callable[..., Any], parameters: Parameters, m: int | None) -> None:
        self.function, self.parameters = function, parameters
        # A function that holds arrays of its own gives many powers for one size, or fails.
        first = {name: values[:1] for name, values in parameters.items()}
        try:
            width = np.size(function(np.full(1, 0.3), **first))
        except Exception as error:
            if m is None:
                raise _unusable("be called", error) from error
            width = m
        self.m = width if m is None else m
        if width not in (1, self.m) or not width:
            raise ValueError(f"power returns {width:,} values, but there are {self.m:,} hypotheses")
        #: Whether it must be given a size for every hypothesis, in order, at each call.
        self._whole = width > 1
        self._stacks = self._whole and self._takes_stacks()

    def _takes_stacks(self) -> bool:
        """Return whether the function treats each row of a matrix of sizes as one call."""
        sizes = np.linspace(0.1, 0.9, 3 * self.m).reshape(3, self.m)
        apart = [self._call(row, self.parameters, False) for row in sizes]
        try:
            return np.array_equal(self._call(sizes, self.parameters, False), apart)
        except ValueError:
            return False

    def __call__(self, sizes: Floats, rows: Ints, slope: bool = False) -> Floats:
        """Return the power, or its derivative, of hypotheses `rows` at `sizes`."""
        if not rows.size:
            return np.empty(0)
        if not self._whole:
            return self._call(sizes, {k: v[rows] for k, v in self.parameters.items()}, slope)
        # The k-th request for each hypothesis goes into the k-th call.
        order = np.argsort(rows, kind="stable")
        turn = np.empty_like(rows)
        turn[order] = np.arange(rows.size) - np.searchsorted(rows[order], rows[order])
        result, turns = np.empty(rows.size), int(turn.max()) + 1
        height = max(_BATCH // self.m, 1) if self._stacks else 1
        for start in range(0, turns, height):
            now = np.flatnonzero((turn >= start) & (turn < start + height))
            cells = turn[now] - start, rows[now]
            table = np.full((min(height, turns - start), self.m), 0.3)
            table[cells] = sizes[now]
            answer = self._call(table if self._stacks else table[0], self.parameters, slope)
            result[now] = answer.reshape(table.shape)[cells]
        return result

    def on_grid(self, rows: Ints) -> Iterator[tuple[Ints, Floats, Floats]]:
        """Yield a few of `rows` at a time, with their powers and slopes at every size of `GRID`."""
        parts = [slice(k, k + _CURVES_AT_ONCE) for k in range(0, rows.size, _CURVES_AT_ONCE)]
        if not self._whole or len(parts) == 1:
            for some in (rows[part] for part in parts):
                yield some, _on(self, GRID[None], some), _on(self, GRID[None], some, True)
            return
        # A call costs as much as for every hypothesis, so it had better serve many.
        power, slope = np.empty((2, GRID.size, rows.size))
        for table, wanted in (power, False), (slope, True):
            for size, line in zip(GRID, table, strict=True):
                line[:] = self._call(np.full(self.m, size), self.parameters, wanted)[rows]
        for part in parts:
            yield rows[part], power[:, part].T, slope[:, part].T

    def _call(self, sizes: Floats, parameters: Parameters, slope: bool) -> Floats:
        from autograd import elementwise_grad

        function = elementwise_grad(self.function) if slope else self.function
        try:
            with np.errstate(all="ignore"):
                answer = np.array(function(sizes.copy(), **parameters), dtype=float)
        except Exception as error:
            raise _unusable("be differentiated" if slope else "be called", error) from error
        if answer.shape != sizes.shape:
            raise ValueError(
                f"power returned shape {answer.shape} for sizes of shape {sizes.shape}. {_ADVICE}"
            )
        return answer

    def check_traced(self) -> None:
        """Raise an error if autograd loses track of the sizes, or one size moves another test."""
        rows = np.arange(self.m)
        sizes = np.linspace(0.01, 0.6, self.m)
        with warnings.catch_warnings():
            warnings.filterwarnings("error", "Output seems independent of input")
            self(sizes, rows, slope=True)
        moved = np.where(rows % 2, sizes / 2, sizes)
        before, after = self(sizes, rows)[::2], self(moved, rows)[::2]
        if not np.allclose(before, after, rtol=1e-12, atol=0, equal_nan=True):
            raise ValueError(f"power lets one test's size change another's power. {_ADVICE}")


def _unusable(what: str, error: Exception) -> ValueError:
    return ValueError(f"power could not {what} ({type(error).__name__}: {error}). {_ADVICE}")


class Survey(NamedTuple):
    """What the grid shows. Each row of the last four lists the chords of one curve's envelope."""

    #: The least size at which each formula can be trusted.
    floor: Floats
    left: Floats
    right: Floats
    #: The power at `left`. It is NaN where a curve has fewer chords than the table has columns.
    height: Floats
    slope: Floats


def survey(formula: Formula, labels: pd.Index | None) -> Survey:
    """Check every curve, or raise an error that says where one is not a power curve."""
    floor, names = np.empty(formula.m), ids(labels, formula.m)

    def work(part: slice) -> list[tuple[int, int, int]]:
        found = []
        for rows, power, slope in formula.on_grid(np.arange(part.start, part.stop)):
            first = _check(formula, power, slope, rows, names)
            floor[rows], bent = GRID[first], _bent(power, slope, first)
            for k in np.flatnonzero(bent.any(axis=1)):
                found += [(rows[k], *ends) for ends in _chords(power[k], bent[k], first[k])]
        return found

    found = [chord for chords in over_chunks(work, formula.m) for chord in chords]
    rows, left, right = np.array(found, dtype=np.intp).reshape(-1, 3).T
    column = np.arange(rows.size) - np.searchsorted(rows, rows)
    table = np.full((4, formula.m, column.max(initial=-1) + 1), np.nan)
    if rows.size:
        table[:, rows, column] = _refine(formula, rows, left, right, floor[rows])
    return Survey(floor, *table)


def _on(formula: Formula, sizes: Floats, rows: Ints, slope: bool = False) -> Floats:
    """Evaluate each of `rows` at a row of sizes."""
    sizes = np.broadcast_to(sizes, (rows.size, sizes.shape[1]))
    return formula(sizes.ravel(), np.repeat(rows, sizes.shape[1]), slope).reshape(sizes.shape)


def _check(formula: Formula, power: Floats, slope: Floats, rows: Ints, names: pd.Index) -> Ints:
    """Return the first grid point from which each curve is sound."""

    def fail(bad: Bools, rule: str, sizes: Floats, values: Floats, what: str) -> NoReturn:
        k = int(np.argmax(bad.any(axis=1)))
        # Of the faults, show the one nearest to the sizes that people use.
        j = min(np.flatnonzero(bad[k]), key=lambda j: abs(np.log((sizes[j] + 1e-300) / 0.05)))
        raise ValueError(
            f"power must {rule}, but for hypothesis {a_few(names[rows[k : k + 1]])} {what} "
            f"{values[k, j]:.6g} at size {sizes[j]:.6g}"
        )

    fragile = (GRID < _FRAGILE) | (GRID > 1 - _FRAGILE)
    bad = (np.isnan(power) & ~fragile) | (power < -_NOISE) | (power > 1 + _NOISE)
    if bad.any():
        fail(bad, "lie in [0, 1]", GRID, power, "it is")
    # A formula may be undefined at the very ends, where it is never used.
    ends = np.array([0.0, 1.0])
    at_ends = _on(formula, ends[None, :], rows)
    if (bad := np.abs(at_ends - ends) > 1e-9).any():
        fail(bad, "be 0 at size 0 and 1 at size 1", ends, at_ends, "it is")
    if (bad := ~np.isfinite(slope) & ~fragile).any():
        fail(bad, "have a finite derivative", GRID, slope, "autograd gives")
    with np.errstate(invalid="ignore"):
        rise = np.diff(power, axis=1)
    if (bad := rise < -_NOISE).any():
        fail(bad, "not fall as the size grows", GRID[1:], power[:, 1:], "it has fallen to")
    if (bad := (slope < -1e-9) & ~fragile).any():
        fail(bad, "not fall as the size grows", GRID, slope, "its slope is")
    # The mean slope of a step lies between those at its ends, unless the slope turns within it.
    # The factor allows for such a turn, but not for a jump or a part that autograd cannot see.
    steepest = np.maximum(slope[:, 1:], slope[:, :-1]) * np.diff(GRID)
    if (bad := (rise > 1.5 * steepest + 1e-9) & ~fragile[:-1] & ~fragile[1:]).any():
        rule = "be continuous, with a derivative that accounts for its rise"
        fail(bad, rule, GRID[1:], rise, "it jumps by about")
    broken = (~np.isfinite(power) | ~np.isfinite(slope) | (slope <= 0)) & (GRID < _FRAGILE)
    return np.where(broken, np.arange(GRID.size) + 1, 0).max(axis=1)


def _bent(power: Floats, slope: Floats, first: Ints) -> Bools:
    """Mark the steps of the grid, from the `first` on, over which each curve is not concave."""
    with np.errstate(invalid="ignore"):
        before, after = slope[:, :-1] * np.diff(GRID), slope[:, 1:] * np.diff(GRID)
        rise = np.diff(power, axis=1)
        bent = (after > before * (1 + 1e-9)) | (rise > before + _NOISE) | (rise < after - _NOISE)
    trusted = np.arange(GRID.size - 1) >= first[:, None]
    return bent & trusted & (np.maximum(before, after) > 1e-305)


def _chords(power: Floats, bent: Bools, first: int) -> list[tuple[int, int]]:
    """Return the grid points that end each chord; −1 stands for size 0 and GRID.size for 1."""
    inner = np.flatnonzero(np.isfinite(power) & (np.arange(GRID.size) >= first))
    index = np.concatenate([[-1], inner, [GRID.size]])
    x, y = np.concatenate([[0.0], GRID[inner], [1.0]]), np.concatenate([[0.0], power[inner], [1.0]])
    corners = hull_vertices(x, y)
    # Rounding makes chords of its own: keep those over a step on which the curve is not concave.
    chords = np.unique(np.searchsorted(index[corners], np.flatnonzero(bent), "right"))
    return [(index[corners[k - 1]], index[corners[k]]) for k in chords]


def _refine(formula: Formula, rows: Ints, left: Ints, right: Ints, floor: Floats) -> Floats:
    """Slide both ends of each chord to where it touches the curve; return `Survey`'s columns."""
    logits, index = special.logit(GRID), np.stack([left, right])
    free = (index >= 0) & (index < GRID.size)
    low, high = (logits[np.clip(index + side, 0, GRID.size - 1)] for side in (-1, 1))
    low = np.maximum(low, special.logit(floor))
    high = np.maximum(high, low)
    x = np.concatenate([[0.0], GRID, [1.0]])[index + 1]
    y = np.where(free, _on(formula, np.clip(x, floor, GRID[-1]).T, rows).T, x)
    each = np.arange(rows.size)
    for _ in range(_ZOOMS):
        for end, sign in ((0, -1), (1, 1)):
            trials = np.linspace(low[end], high[end], 17, axis=1)
            sizes = special.expit(trials)
            power = _on(formula, sizes, rows)
            # Seen from the other end, the touching point gives the steepest or flattest chord.
            with np.errstate(all="ignore"):
                run = sizes - x[1 - end, :, None]
                merit = sign * (power - y[1 - end, :, None]) / run
            best = np.where((sign * run > 0) & np.isfinite(merit), merit, -np.inf).argmax(axis=1)
            x[end] = np.where(free[end], sizes[each, best], x[end])
            y[end] = np.where(free[end], power[each, best], y[end])
            low[end] = trials[each, np.maximum(best - 2, 0)]
            high[end] = trials[each, np.minimum(best + 2, 16)]
    return np.stack([x[0], x[1], y[0], (y[1] - y[0]) / (x[1] - x[0])])
