"""Tests whose statistic takes separate values, so that only some sizes can be attained."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from optalloc._display import labelled
from optalloc._inputs import (
    Bools,
    Floats,
    Ints,
    Values,
    flag,
    per_hypothesis,
    require,
    vector,
    warn,
)
from optalloc.roc._contract import LOG_LARGEST, Parameters
from optalloc.roc._polyline import Lines, Polyline
from optalloc.roc.distributions._counts import TIE, Law, Outcomes

# Each corner stands this much, relatively, beyond its p-value. However either is then rounded, the
# p-value is ranked by the slope on its left, and a size at the corner rejects it.
_MARGIN = 1e-8
# Two ways of computing one p-value differ by less than this, relatively.
_ROUNDING = 1e-10
_SMALLEST = 1e-300


def polygons(
    tables: Iterable[tuple[Outcomes, Floats]], alternative: str
) -> tuple[Floats, Floats, Ints]:
    """Return the attainable sizes and powers, end to end, and the test of each curve in turn.

    `tables` gives outcomes, each time with their probabilities under the alternative.
    """
    parts = []
    for outcomes, chance in tables:
        mildness = outcomes.mildness(alternative)
        order = np.argsort(mildness, axis=1, kind="stable")
        mildness, null, chance = (
            np.take_along_axis(x, order, 1) for x in (mildness, np.exp(outcomes.log_null), chance)
        )
        size, power = null.cumsum(axis=1) * (1 + _MARGIN), np.minimum(chance.cumsum(axis=1), 1.0)
        size = np.maximum(size, _SMALLEST * (size + power > 0))
        # Outcomes that no test can part share the corner of the last of them.
        apart = (mildness[:, 1:] > mildness[:, :-1] + TIE) & (size[:, 1:] > size[:, :-1])
        apart &= (size[:, :-1] > 0) & (size[:, :-1] < 1 - _MARGIN)
        keep = np.pad(apart, ((0, 0), (1, 1)), constant_values=True)
        x, y = (
            np.pad(values[:, :-1], ((0, 0), (1, 1)), constant_values=(0.0, 1.0))[keep]
            for values in (size, power)
        )
        parts.append((x, y, outcomes.tests))
    x, y, tests = (np.concatenate(part) for part in zip(*parts, strict=True))
    return x, y, tests


class Attainable(Polyline):
    """Power curves through a discrete test's attainable sizes.

    The exact test's power is a staircase, and the randomised test's the polygon through its
    corners. Both have the same envelope, and so the same optimal sizes.
    """

    def __init__(
        self,
        lines: Lines,
        parameters: Parameters,
        labels: pd.Index | None,
        given: Parameters,
        *,
        law: Law,
        tests: Ints,
        stepped: Bools,
        no_effect: Bools,
        alternative: str,
        randomize: bool,
    ) -> None:
        """`tests` is each hypothesis's row in `law`; `stepped` and `no_effect` go by curve."""
        super().__init__(lines)
        self._parameters, self.labels, self._given = parameters, labels, given
        self.alternative, self.randomize = alternative, flag(randomize, "randomize")
        self._law, self._tests, self._no_effect = law, tests, no_effect
        self._stepped = stepped & (not randomize)
        self._steps = bool(self._stepped.any())
        if not self._steps:
            curve = np.repeat(np.arange(lines.first.size), lines.pieces + 1)
            if (self._hull.height(curve, lines.log_x) - lines.y).max() < _MARGIN:
                self._lines = self._hull  # any dents are those of rounding
        self._concave = self._lines is self._hull and not self._steps

    def _describe(self) -> str:
        return f"{self.alternative}, randomised" if self.randomize else self.alternative

    def _power(self, log_size: Floats) -> Floats:
        curve, lines = self._parameters["curve"], self._lines
        reached = np.minimum(log_size + (_MARGIN + _ROUNDING), LOG_LARGEST)
        step = np.where(log_size == 0, 1.0, lines.y[lines.piece(curve, lines.log_x, reached)])
        return np.where(self._stepped[curve], step, super()._power(log_size))

    def _envelope(self, log_size: Floats) -> Floats:
        return np.maximum(super()._envelope(log_size), self._power(log_size))

    def _log_size_for(self, power: Floats) -> Floats:
        curve, lines = self._parameters["curve"], self._lines
        step = np.where(power > 0, lines.log_x[lines.piece(curve, lines.y, power) + 1], -np.inf)
        return np.where(self._stepped[curve], step, super()._log_size_for(power))

    def _draw(self, noise: Floats, null: np.ndarray, rng: np.random.Generator) -> Floats:
        curve, lines, uniform = self._parameters["curve"], self._lines, special.ndtr(-noise)
        piece, real = lines.piece(curve, lines.x, uniform), np.flatnonzero(~null)
        piece[real] = lines.piece(curve[real], lines.y, uniform[real])
        corner = lines.log_x[piece + 1]
        log_p = np.where(corner < 0, corner - (_MARGIN + _ROUNDING / 2), 0.0)
        smooth = np.flatnonzero(~self._stepped[curve])
        log_p[smooth] = Polyline._draw(self._take(smooth), noise[smooth], null[smooth], rng)
        return log_p

    def _signs(self) -> Floats:
        return np.full(len(self), -1.0 if self.alternative == "less" else 1.0)

    def _flat(self) -> Bools:
        return self._no_effect[self._parameters["curve"]]

    def pvalues(self, counts: Values, *, randomize: bool | None = None, rng: Any = None) -> Any:
        """Return the p-value of each test's observed count.

        Two-sided p-values add up the outcomes that are no more likely than the observed one, as
        SciPy and R do.

        Parameters
        ----------
        counts : array_like or pandas.Series
            One for each test, or any number of them if there is one test. A Series is aligned by
            label.
        randomize : bool, optional
            Whether to return P(more extreme) + U × P(as extreme), with U uniform, which is exactly
            uniform under the null. By default, only if the curves were made with `randomize`.
        rng : int or numpy.random.Generator, optional
            The seed for U, to be fixed beforehand and reported. Without one, a warning gives the
            seed that was drawn.

        Returns
        -------
        numpy.ndarray or pandas.Series
            A Series if the curves or the counts have labels.
        """
        m = len(self) if len(self) > 1 else vector(counts, "counts")[0].size
        seen, labels = per_hypothesis(counts, "counts", m, self.labels if m == len(self) else None)
        tests, law = np.broadcast_to(self._tests, m), self._law
        require(seen == np.floor(seen), seen, "counts", "be whole numbers", labels)
        possible = (seen >= law.low[tests]) & (seen <= law.high[tests])
        first = tests[np.argmin(possible)]
        rule = f"be possible for its test, from {law.low[first]:.0f} to {law.high[first]:.0f}"
        require(possible, seen, "counts", rule, labels)
        rows, same = distinct(tests, seen)
        beyond, tied = (x[same] for x in law.tails(tests[rows], seen[rows], self.alternative))
        if self.randomize if randomize is None else flag(randomize, "randomize"):
            p = beyond + tied * (1 - _generator(rng).random(m))
        else:
            p = _tidy(beyond + tied)
        return labelled(np.minimum(p, 1.0), labels, "pvalue")


def distinct(*columns: np.ndarray) -> tuple[Ints, Ints]:
    """Return one row of each kind in a table, and the kind of every row."""
    kind = np.zeros(columns[0].size, np.intp)
    for column in columns:
        kind = pd.factorize(kind * kind.size + pd.factorize(column)[0])[0]
    return np.unique(kind, return_index=True)[1], kind


def _generator(rng: Any) -> np.random.Generator:
    if rng is None:
        rng = int(np.random.default_rng().integers(1 << 32))
        warn(f"the p-values were randomised with rng={rng}: record it, or fix a seed beforehand")
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise ValueError(f"rng must be a seed of 0 or more, or a Generator, not {rng!r}") from None


def _tidy(p: Floats) -> Floats:
    """Round to 14 digits, so that a p-value of 1/20 is not a hair above a level of 0.05."""
    scale = 10.0 ** (13 - np.floor(np.log10(np.maximum(p, 1e-9))))
    return np.where(p > 1e-9, np.round(p * scale) / scale, p)
