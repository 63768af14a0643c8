"""The distribution of each main-study z given the pilot, and the best test against it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from optalloc._inputs import Bools, Floats, Ints
from optalloc._numerics import two_sided_log_p
from optalloc.pilot import _prior
from optalloc.pilot._curves import WIDE_SD, Predictive
from optalloc.pilot._directional import Z_GRID, TwoTails
from optalloc.pilot._posterior import DISAGREEMENT, Posterior
from optalloc.procedures import Evidence

# A saved design is rebuilt with these constants, so changing one needs a new format version.

# A weak pilot can fit a prior with no effects at all. This share of modest ones keeps the pilot's
# order and signs in use even then.
_MODEST_SHARE, _MODEST_SD = 0.05, 1.2
# Every curve has this share of N(0, 4²). It keeps the likelihood ratio at |z| = 8 above 2.6e7,
# and a size is at most 1/ratio, so a million such sizes still fit into a budget of 0.05.
_WIDE_SHARE = 1e-5
# A larger mean has all the power there is, and would run off the grid.
_LARGEST_MEAN = 15.0


@dataclass(frozen=True, eq=False)
class DirectionalTest:
    """Each hypothesis's row in `tails`, and the pilot's sign; 0 for an ordinary two-sided test."""

    tails: TwoTails
    kind: Ints
    signs: Floats

    def log_p(self, z: Floats, own: Floats | None = None, rows: Ints | None = None) -> Floats:
        chosen = slice(None) if rows is None else rows
        kind, signs = self.kind[chosen], self.signs[chosen]
        directed = self.tails.log_p(kind, signs * np.where(signs == 0, 0.0, z))
        if signs.all():
            return directed
        return np.where(signs != 0, directed, two_sided_log_p(z) if own is None else own)

    def applied(self, own: Evidence) -> Evidence:
        z = own.z_against(self.signs)
        log_p = np.where(own.tested, self.log_p(z, own.log_p), 0.0)
        p = np.where(self.signs == 0, own.p, np.exp(log_p))
        return replace(own, p=p, log_p=log_p, z=z, test=self)


def _normal_ratio(mean: Floats, sd: Floats) -> Floats:
    """Return each normal's density on the grid, over the N(0, 4²) density."""
    mean, sd = mean[:, None], sd[:, None]
    exponent = (Z_GRID / WIDE_SD) ** 2 / 2 - ((Z_GRID - mean) / sd) ** 2 / 2
    return np.exp(np.maximum(exponent, -300)) * (WIDE_SD / sd)


def _densities(posterior: Posterior, kinds: Ints, trust: float, growth: float) -> Floats:
    """Return the predictive density of some kinds, over the N(0, 4²) density."""
    priors, grid, means = posterior.priors, posterior.grid, posterior.means
    if posterior.fitted:
        modest = _prior.widths(grid) * np.exp(-((grid / _MODEST_SD) ** 2) / 2)
        priors = (1 - _MODEST_SHARE) * priors + _MODEST_SHARE * modest / modest.sum()
    weights, scales = posterior.weights(priors), growth * posterior.kinds.scale
    kinds = np.append(kinds, len(weights) - 1)
    densities = np.empty((kinds.size, Z_GRID.size))
    for scale in np.unique(scales[kinds]):
        mean = np.clip(scale * means, -_LARGEST_MEAN, _LARGEST_MEAN)
        # The last term fills the gaps between the grid's points.
        variance = 1 + (DISAGREEMENT * mean) ** 2 + min(0.1 * scale, 1.5) ** 2 * (mean != 0)
        chosen = scales[kinds] == scale
        densities[chosen] = weights[kinds[chosen]] @ _normal_ratio(mean, np.sqrt(variance))
    return (1 - _WIDE_SHARE) * (trust * densities[:-1] + (1 - trust) * densities[-1]) + _WIDE_SHARE


class DistinctCurves:
    """Sorts `rows` by their predictive densities.

    Each density leans to the right, as if its pilot z were positive, or is symmetric if the row's
    sign is 0. `curve` is each row's density, and `kinds` each density's kind in the posterior.
    """

    def __init__(self, posterior: Posterior, trust: float, rows: Ints, directed: Bools) -> None:
        kinds = posterior.kinds
        kind = np.append(kinds.of, kinds.z.size - 1)[rows if trust else np.full(rows.size, -1)]
        self.signs = np.append(posterior.signs, 0.0)[rows] * (directed & (trust > 0))
        self.curve, keys = pd.factorize(2 * kind + (self.signs != 0), sort=True)
        self.kinds, self._two_sided = keys // 2, keys % 2 == 0
        self._posterior, self._trust = posterior, trust

    def densities(self, growth: float = 1.0) -> Floats:
        """Return them for a main study whose means are `growth` times what the posterior says."""
        densities = _densities(self._posterior, self.kinds, self._trust, growth)
        both = densities[self._two_sided]
        densities[self._two_sided] = (both + both[:, ::-1]) / 2
        return densities


def predict(
    posterior: Posterior, trust: float, rows: Ints, directed: Bools, labels: pd.Index | None
) -> tuple[Predictive, DirectionalTest | None]:
    """Return the curves of `rows` (−1 for a hypothesis outside the pilot), and their test."""
    distinct = DistinctCurves(posterior, trust, rows, directed)
    densities, curve, signs = distinct.densities(), distinct.curve, distinct.signs
    wide = Z_GRID**2 / 2 * (1 - WIDE_SD**-2) - np.log(WIDE_SD)
    tails = TwoTails(np.log(densities) + wide)
    test = DirectionalTest(tails, curve, signs) if signs.any() else None
    return Predictive(tails.slopes(), curve, labels, test is not None), test
