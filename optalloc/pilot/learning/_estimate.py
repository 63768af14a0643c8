"""What the folds learned, for a result to tell. Nothing here touches a decision."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from optalloc._inputs import Floats
from optalloc.pilot.learning._pilots import Blend


class FoldEstimate(NamedTuple):
    """What one fold learned: its trust, the posterior SD of that, and what evidence it used."""

    trust: float
    doubt: float
    blend: Blend
    #: Positions among the annotations. One past the last stands for the pilots' strength.
    admitted: list[int]


class Estimate(NamedTuple):
    """What the folds learned."""

    folds: list[FoldEstimate]

    @property
    def trust(self) -> float:
        return float(np.mean([fold.trust for fold in self.folds]))

    @property
    def pilot_weights(self) -> Floats:
        """The trust, divided among the pilots."""
        parts = [x.trust * np.divide(x.blend.direction, sum(x.blend.direction)) for x in self.folds]
        return np.mean(parts, axis=0)

    def strength_weights(self, annotations: int) -> Floats:
        """Return how far each pilot's strength served as one more annotation."""
        parts = [np.multiply(x.blend.strength, annotations in x.admitted) for x in self.folds]
        return np.mean(parts, axis=0)

    def use_of(self, annotation: int) -> float:
        """Return the share of the folds that used an annotation."""
        return float(np.mean([annotation in fold.admitted for fold in self.folds]))

    def __str__(self) -> str:
        verdict = "the pilot's results proved of little or no use"
        if np.mean([fold.doubt for fold in self.folds]) > 0.25:
            verdict = "the main study has too little signal to judge the pilot"
        elif self.trust >= 0.07:
            verdict = f"the pilot proved {'useful' if self.trust >= 0.7 else 'partly useful'}"
        return f"{self.trust:.2f} of 1: {verdict}"
