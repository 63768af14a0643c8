"""A sample of a table's p-values, effects and statistics, and the laws that might link them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from optalloc._inputs import Floats
from optalloc._numerics import two_sided_z
from optalloc.io.columns._effects import score_of
from optalloc.io.columns._rows import Rows
from optalloc.io.columns._statistics import rank_correlation

#: Fewer rows than this fit any law that has a free parameter.
_FEWEST = 5
_FITTED_ROWS = 100
_NORMAL_DF = 1e9


def _tail(t: Floats, df: Floats | float) -> Floats:
    return special.stdtr(df, -t)


def _least_misfit(law: Callable[[Floats], Floats], p: Floats, most: float) -> float:
    """Return the error in log p that 3/4 of rows are within, at the best parameter up to `most`."""
    low, high = 0.0, most
    for _ in range(6 if most else 1):
        grid = np.linspace(low, high, 13)
        errors = np.abs(np.log(np.clip(law(grid[:, None]), 1e-300, 1) / p))
        misfits = np.quantile(errors, 0.75, axis=1)
        best = int(misfits.argmin())
        low, high = grid[max(best - 1, 0)], grid[min(best + 1, 12)]
    return float(misfits[best])


@dataclass(frozen=True)
class Sample:
    """A sample of the rows, NaN where the table has no such column."""

    p: Floats
    effect: Floats
    #: The table's own statistic.
    score: Floats
    #: The size of effect / se, or else of a z or t.
    t: Floats
    df: Floats

    @classmethod
    def of(cls, rows: Rows, effect: Floats | None, se: Floats | None, log_p: Floats) -> Sample:
        at = rows.sample
        p = np.exp(log_p[at])
        nothing = np.full(p.size, np.nan)
        effect, se, df = (nothing if x is None else x[at] for x in (effect, se, rows.get("df")))
        score = score_of(rows, at)
        score = nothing if score is None else score
        with np.errstate(all="ignore"):
            t = np.abs(effect / se)
        if np.isnan(t).all() and ("z" in rows or "t" in rows or (score < 0).mean() > 0.1):
            t = np.abs(score)
        return cls(p, effect, score, np.where(np.isfinite(t), t, np.nan), df)

    def _fitted(self, usable: np.ndarray) -> np.ndarray:
        found = np.flatnonzero(usable & (self.t > 0) & (self.p > 1e-100))
        return found[:: max(found.size // _FITTED_ROWS, 1)]

    def _student_misfit(self, p: Floats, tails: int) -> float:
        """Return how far `p` is from so many tails of t, on the table's df or the best one."""
        at = self._fitted(p > 0)
        if not at.size:
            return np.inf
        t, df = self.t[at], self.df[at]
        free = at.size >= _FEWEST and not (df > 0).all()
        return _least_misfit(
            lambda x: tails * _tail(t, np.where(df > 0, df, 1 / (x + 1 / _NORMAL_DF))),
            p[at],
            0.6 * free,
        )

    @cached_property
    def misfit(self) -> float:
        """How far, in the log, the p-values are from the statistic's two-sided ones."""
        return self._student_misfit(self.p, 2)

    def _fits_better(self, misfit: float, rows: int) -> bool:
        return misfit < 0.05 and self.misfit > (5 * misfit + 0.01 if rows >= _FEWEST else 0.3)

    def are_halved(self) -> bool:
        """Tell whether the p-values are one tail of the statistic."""
        misfit = self._student_misfit(np.minimum(self.p, 1 - self.p), 1)
        return self._fits_better(misfit, self._fitted(self.p < 1).size)

    def fit_a_threshold(self) -> bool:
        """Tell whether the p-values are those of |effect| beyond one constant, in either form."""
        at = self._fitted((self.p < 0.9) & (np.abs(self.effect) > 0) & np.isfinite(self.effect))
        if at.size < _FEWEST:
            return False
        t, size = self.t[at], np.abs(self.effect[at])
        df = np.where(self.df[at] > 0, self.df[at], _NORMAL_DF)
        laws = (
            lambda x: 2 * _tail(t * (1 - x / size), df),
            lambda x: _tail(t * (1 - x / size), df) + _tail(t * (1 + x / size), df),
        )
        misfit = min(_least_misfit(law, self.p[at], size.max()) for law in laws)
        return self._fits_better(misfit, at.size)

    def are_too_large(self) -> bool:
        """Tell whether many p-values exceed what any df or exact test makes of the statistic."""
        known = (self.t > 0.3) & (self.p > 0)
        t, p = self.t[known], self.p[known]
        clear = t > 1.3
        if (clear & (p > 2 * _tail(0.7 * t, 2))).sum() < max(3, 0.1 * clear.sum()):
            return False
        share = two_sided_z(np.log(p)) / t
        low, high = np.quantile(share[clear], [0.1, 0.9])
        # Another test of the same null errs both ways, and an se in other units by one factor.
        return bool(np.mean(share > 1.1) < 0.02 and high - low >= 0.2 * high)

    def have_a_dead_zone(self) -> bool:
        """Tell whether the evidence runs out before the effects reach 0."""
        known = (np.abs(self.effect) > 0) & np.isfinite(self.effect) & ~np.isnan(self.p)
        size, score, p = np.abs(self.effect[known]), self.score[known], self.p[known]
        inside, outside = size[score == 0], size[np.abs(score) > 0]
        if inside.size and inside.max() <= outside.min(initial=np.inf):
            # A statistic may also be 0 by rounding, but only for a tiny effect and p near 1.
            wide = inside.size >= 2 and inside.max() > 0.2 * np.median(size)
            return bool(wide or (p[score == 0] < 0.9).any())
        signed = (self.effect < 0).any() and (self.effect > 0).any()
        if size.size < 8 or not signed or self.misfit < 0.1:
            return False
        away = size.min() > 0.5 * np.median(size) and (p > 0.8).sum() >= 2
        # Discrete tests heap their p-values near 1 too, but on few values.
        p_below = p[p < 1]
        varied = np.unique(p_below).size > max(0.8 * p_below.size, 20)
        heaped = varied and np.mean(p_below > 0.8) > 0.45 + 0.5 * p_below.size**-0.5
        return bool((away or heaped) and rank_correlation(size, p) < -0.7)

    def side(self, signs: Floats) -> int:
        """Return the side of one-sided p-values, by how they follow the signs, or else 0."""
        p = self.p
        for side in (1, -1):
            towards, against = signs == side, signs == -side
            if not (against & (p < 0.499)).any():
                # Two-sided p-values are below 1/2 from |t| = 1 on, whatever the df.
                sure = (against & (self.t > 1.1) & (p > 0.7)).sum() >= 2
                many = (against & (p > 0.5)).sum() >= _FEWEST
                if (sure or many) and not (towards & (p > 0.501)).any():
                    return side
            # A test of ranks follows the effect only loosely, but the weakest signs give it away.
            weak, strong = (p > 0.7) & (signs != 0), (p < 0.3) & (signs != 0)
            if (
                min(weak.sum(), strong.sum()) >= 8
                and min(against[weak].mean(), towards[strong].mean()) > 0.7
                and np.mean(p[against] < 0.01) < 0.005
                and rank_correlation(np.abs(self.effect[against]), p[against]) > 0.2
            ):
                return side
        return 0
