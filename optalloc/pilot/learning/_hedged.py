"""Where nothing can be learned with a proof, the pilots direct only half of the budget."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from optalloc._inputs import Floats
from optalloc._numerics import two_sided_z
from optalloc.pilot.learning._cells import Cells
from optalloc.pilot.learning._pilots import Pilots
from optalloc.pilot.learning._split_test import split_shares
from optalloc.pilot.learning._tilts import Prediction
from optalloc.pilot.learning._weightings import FIXED_TRUST
from optalloc.procedures import ErrorRate, Evidence, Shares, Weighting

#: No size reaches beyond this two-sided p-value.
_CUT = 0.05
#: Each class is taken to have about this much more beyond the cut, so that none seems all null.
_LEAST_SIGNAL = 0.03


@dataclass(frozen=True, kw_only=True, eq=False)
class Hedged(Weighting):
    """Each tail of every hypothesis keeps half of an equal share."""

    gives_weights, reads_z, form = True, True, "hedged"

    #: The pilots and their fixed weights; None if only importance tells the hypotheses apart.
    pilots: Pilots | None = None
    blend: Floats | None = None
    #: By error rate, the tails' sizes and the favoured signs, which a simulation asks for often.
    _known: dict[ErrorRate, tuple[Floats, Floats]] = field(default_factory=dict)

    def _directed(self, own: Evidence, rate: ErrorRate) -> tuple[Floats, Floats]:
        prediction = Prediction.none(len(self.sizes))
        if self.pilots is not None and self.blend is not None:
            prediction = self.pilots.unchecked(self.blend)
        c, at_stake = float(two_sided_z(np.log(_CUT))), own.counted & self.sizes.funded
        cells = Cells(prediction, [], self.sizes.importance, at_stake, c)
        (tilts,) = cells.tilts
        share = tilts.class_share[cells.curve] if self.pilots else np.full(cells.curve.size, _CUT)
        return cells.sizes(tilts, FIXED_TRUST, share, _LEAST_SIGNAL, rate)[
            cells.of
        ], prediction.signs

    def shares(self, own: Evidence, rate: ErrorRate) -> Shares:
        if rate not in self._known:
            self._known[rate] = self._directed(own, rate)
        (sizes, signs), at_stake = self._known[rate], own.counted & self.sizes.funded
        mean = sizes[at_stake].sum() / max(at_stake.sum(), 1) or 1.0
        return split_shares(own, self.sizes, 1 / 4 + sizes / mean / 2, signs)

    def method(self, rule: Any) -> str:
        return "with half of the error budget shared equally and half by the prior evidence"
