"""Where a tested study's hypotheses and their critical values lie in the pilot–main plane."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from optalloc._inputs import Floats, Ints
from optalloc._numerics import log, two_sided_z
from optalloc.design import StudyResult, scores_of
from optalloc.procedures import SignedTest, decision_of

#: Beyond the critical value of the smallest positive size, in either tail.
FAR = 200.0


class Band(NamedTuple):
    """The least and greatest critical value of the hypotheses with pilot z from left to right."""

    left: Floats
    right: Floats
    least: Floats
    most: Floats


class Plane:
    """The hypotheses with a result in both studies. Without a directional test, z is |z|.

    Attributes
    ----------
    rows : numpy.ndarray
        Their rows in the main study.
    baseline_cutoff : float
        The |z| from which the baseline rejects; infinite if its threshold is 0.
    """

    def __init__(self, result: StudyResult) -> None:
        decision, (pilot_z, main_z, self._test) = decision_of(result), scores_of(result)
        if pilot_z is None or decision.rows is None:
            raise ValueError(
                "result has no pilot study behind it, only a planning table or ROC points, so "
                "there is no pilot z to plot: use plot.sizes or plot.rocs on its design"
            )
        self.rows = np.flatnonzero(~np.isnan(pilot_z) & ~np.isnan(main_z))
        if not self.rows.size:
            raise ValueError("result has no hypothesis with a result in both studies to plot")
        self._place = place = decision.rows[self.rows]
        self.pilot, self.main = pilot_z[self.rows], main_z[self.rows]
        self.reject, self.baseline_reject = decision.reject[place], decision.baseline_reject[place]
        self._thresholds = np.asarray(result.thresholds)[self.rows]
        equal = decision.baseline.crossing(decision.baseline_reject).thresholds[:1]
        self.baseline_cutoff = float(two_sided_z(log(equal))[0])
        #: The sign of the favoured tail, or 0 for a two-sided test.
        self._lean = np.zeros(place.size) if self._test is None else self._test.signs[place]
        if self._test is None:
            self.pilot, self.main = np.abs(self.pilot), np.abs(self.main)

    def band(self, group: Ints, side: int) -> Band:
        """Return the range of critical values in each group, for the upper (+1) or lower tail.

        They are distances from 0, and infinite for a size of 0.
        """
        kind = 0 if self._test is None else self._test.kind[self._place]
        table = pd.DataFrame({"x": self.pilot, "size": self._thresholds, "group": group})
        table["row"] = np.arange(group.size)
        # Under one test the critical value falls as the size grows, so the extremes suffice.
        alike = table.groupby((group * (np.max(kind) + 1) + kind) * 3 + self._lean.astype(int))
        first, last = alike.min(), alike.max()
        rows = first["row"].to_numpy()
        first["most"] = self._cutoffs(rows, first["size"].to_numpy(), side)
        first["least"] = self._cutoffs(rows, last["size"].to_numpy(), side)
        first["right"] = last["x"]
        low, high = first.groupby("group").min(), first.groupby("group").max()
        return Band(*(x.to_numpy() for x in (low["x"], high["right"], low["least"], high["most"])))

    def _cutoffs(self, rows: Ints, sizes: Floats, side: int) -> Floats:
        cutoffs = two_sided_z(log(sizes))
        directed = (self._lean[rows] != 0) & (sizes > 0)
        if self._test is not None and directed.any():
            cutoffs[directed] = _inverted(
                self._test, self._place[rows[directed]], log(sizes[directed]), side
            )
        return cutoffs


def _inverted(test: SignedTest, rows: Ints, log_size: Floats, side: int) -> Floats:
    """Return the least |z| on one side that is rejected; the p-value falls with |z| there."""
    kept, rejected = np.zeros(rows.size), np.full(rows.size, FAR)
    for _ in range(32):
        middle = (kept + rejected) / 2
        passes = test.log_p(side * middle, rows=rows) <= log_size
        kept, rejected = np.where(passes, kept, middle), np.where(passes, middle, rejected)
    return rejected
