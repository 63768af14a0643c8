"""The test that goes with a weight for each tail."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from optalloc._inputs import Floats, Ints
from optalloc._numerics import two_sided_log_p
from optalloc.procedures import Evidence, Shares
from optalloc.sizes import SizePath


@dataclass(frozen=True, eq=False)
class SplitTest:
    """A test that gives a share of its size to the tail on the side of `signs`."""

    share: Floats
    signs: Floats

    @cached_property
    def kind(self) -> Ints:
        return pd.factorize(self.share)[0]

    def _gain(self, z: Floats, rows: Ints | slice) -> Floats:
        """Return the share of the tail in which each z lies, over the two-sided test's half."""
        share, lean = self.share[rows], self.signs[rows]
        return np.where(lean == 0, 1.0, 2 * np.where(z * lean > 0, share, 1 - share))

    def log_p(self, z: Floats, own: Floats | None = None, rows: Ints | None = None) -> Floats:
        own = two_sided_log_p(z) if own is None else own
        return np.minimum(own - np.log(self._gain(z, slice(None) if rows is None else rows)), 0.0)

    def applied(self, own: Evidence) -> Evidence:
        z = own.z_against(self.signs)
        gain = np.where(own.tested, self._gain(z, slice(None)), 1.0)
        log_p = np.minimum(own.log_p - np.log(gain), 0.0)
        return replace(own, p=np.minimum(own.p / gain, 1.0), log_p=log_p, z=z, test=self)


def split_shares(own: Evidence, sizes: SizePath, tails: Floats, signs: Floats) -> Shares:
    """Return the shares for weights on each hypothesis's favoured tail and on its other one."""
    weights = tails[:, 0] + tails[:, 1]
    evidence = SplitTest(tails[:, 0] / weights, signs).applied(own) if signs.any() else own
    return Shares(evidence, sizes, weights, own=own.p)
