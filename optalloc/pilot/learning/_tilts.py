"""How a pilot says that each hypothesis differs from the others of its class.

The *tilt* is a hypothesis's predictive density over the average one of its class.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import special

from optalloc._inputs import Bools, Floats, Ints
from optalloc.pilot._curves import WIDE_SD
from optalloc.pilot._directional import Z_GRID
from optalloc.pilot._posterior import Posterior
from optalloc.pilot._predictive import DistinctCurves
from optalloc.pilot.learning._density import SDS, critical_values, normals, tabulated

BANDS = 6
TRUSTS = np.linspace(0, 0.98, 50)
_WIDE = normals(Z_GRID, np.array([WIDE_SD])) * np.gradient(Z_GRID)


def band_of(z: Floats, c: float) -> Ints:
    """Return which of six bands holds each z. They meet at 0, ±c/2 and ±c."""
    return np.clip(np.floor(z * (2 / c)) + BANDS // 2, 0, BANDS - 1).astype(np.intp)


class Prediction:
    """Each row's curve and favoured sign, each curve's class, and its chances on `Z_GRID`.

    There is one table of `chances` for each size of the main study that is entertained.
    """

    def __init__(self, curve: Ints, signs: Floats, stratum: Ints, chances: list[Floats]) -> None:
        self.curve, self.signs, self.chances = curve, signs, chances
        self.stratum = np.unique(stratum, return_inverse=True)[1]

    @classmethod
    def of(
        cls, posterior: Posterior, rows: Ints, directed: Bools, growths: Sequence[float] = (1.0,)
    ) -> Prediction:
        distinct = DistinctCurves(posterior, 1.0, rows, directed)
        chances = [distinct.densities(growth) * _WIDE for growth in growths]
        return cls(distinct.curve, distinct.signs, posterior.kinds.stratum[distinct.kinds], chances)

    @classmethod
    def none(cls, m: int) -> Prediction:
        """Return what no pilot predicts: that all hypotheses are alike."""
        return cls(np.zeros(m, np.intp), np.zeros(m), np.zeros(1, np.intp), [_WIDE])


class Tilts:
    """The tilts of some curves, of which `counts` hypotheses each are at stake, for the cut c."""

    def __init__(self, chances: Floats, stratum: Ints, counts: Floats, c: float) -> None:
        in_class, counts = stratum[:, None] == np.arange(stratum.max() + 1), counts + 1e-9
        average = (in_class.T * counts) @ chances / (counts @ in_class)[:, None]
        self._average = (average + average[:, ::-1]) / 2
        self._chances, self._stratum, self._c = chances, stratum, c
        bands = band_of(Z_GRID, c)[:, None] == np.arange(BANDS)
        self._own_bands, self._class_bands = chances @ bands, (self._average @ bands)[stratum]
        by_band = (self._own_bands + 1e-300) / (self._class_bands + 1e-300)
        #: By curve and band, and by trust, the log chance that a z in that band is that curve's.
        self.log_likelihood = np.log1p((by_band.reshape(-1, 1) - 1) * TRUSTS)

    @property
    def class_share(self) -> Floats:
        """By curve, the share of its class's scores that the pilot expects beyond the cut."""
        return self._class_bands[:, 0] + self._class_bands[:, -1]

    def beyond(self, curve: Ints, share: Floats) -> Floats:
        """Return the chance of a score beyond the cut, where the class as a whole has `share`."""
        own, usual = self._own_bands[:, 0] + self._own_bands[:, -1], self.class_share
        own, usual = (special.logit(x.clip(1e-6, 1 - 1e-6)) for x in (own, usual))
        return special.expit(special.logit(share.clip(1e-6, 1 - 1e-6)) + (own - usual)[curve])

    @cached_property
    def _in_detail(self) -> tuple[Floats, Floats]:
        """By curve: the tilt at each tail's critical values, and its mean under each of `SDS`."""
        tilt, critical = self._chances / self._average[self._stratum], critical_values(self._c)
        place = np.interp([critical, -critical], Z_GRID, np.arange(Z_GRID.size))
        left = place.astype(np.intp)
        at_nodes = tilt[:, left] * (tilt[:, left + 1] / tilt[:, left]) ** (place - left)
        return at_nodes, (tilt * np.gradient(Z_GRID)) @ normals(Z_GRID, SDS).T

    def ratio(self, curve: Ints, g: Floats, trust: float) -> Floats:
        """Return t × (g, tilted) + (1 − t) × g over the null density, in the two tails."""
        at_nodes, means = self._in_detail
        scale = trust / (g * means[curve]).sum(axis=1)
        untilted = (g @ tabulated(self._c).ratios)[:, None]
        return (scale[:, None, None] * at_nodes[curve] + (1 - trust)) * untilted
