"""The weighting in which the main study revises the design's trust in its pilot."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

from optalloc._inputs import Floats
from optalloc.pilot.learning._learner import Learner
from optalloc.procedures import Dependence, ErrorRate, Evidence, Guarantee, Shares, Weighting

#: The default trust, and the one that stands in where none can be learned.
FIXED_TRUST = 0.9
#: With fewer hypotheses, the folds say too little of the pilot.
FEWEST_TO_LEARN = 500
_CROSS_WEIGHTING = "Ignatiadis and Huber, 2021"


@dataclass(frozen=True, kw_only=True, eq=False)
class Learned(Weighting):
    gives_weights, learns, validated_on_genes, form = True, True, True, "learned trust"
    references: ClassVar[Mapping[str, str]] = {
        _CROSS_WEIGHTING: "Ignatiadis, N. and Huber, W. (2021). Covariate powered cross-weighted "
        "multiple testing. Journal of the Royal Statistical Society B 83(4), 720–751. "
        "doi:10.1111/rssb.12411"
    }

    #: Makes the learner from the hypotheses' importance; None if the pilot is too small for one.
    learner_for: Callable[[Floats | None], Learner] | None = field()
    #: Whether the sizes are the design's own, and free of constraints.
    unconstrained: bool = field()
    #: How many hypotheses take a share, and whether each has a fold that owes nothing to results.
    counted: int = field()
    listed: bool = field()

    def objection(self, rate: ErrorRate, dependence: Dependence) -> str:
        needs = {
            "a pilot of 20 usable rows": self.learner_for is not None,
            f"{FEWEST_TO_LEARN} hypotheses": self.counted >= FEWEST_TO_LEARN,
            "every hypothesis to be listed in one of the tables": self.listed,
            "the design's own sizes, without constraints": self.unconstrained,
            "dependence='independent'": dependence.independent,
            "a rule without k, correction or max_nulls": rate.cut is not None,
        }
        if not (lacking := [need for need, met in needs.items() if not met]):
            return ""
        return (
            f"fixed at {FIXED_TRUST}, so a poor pilot can cost power. Learning needs "
            f"{' and '.join(lacking)}."
        )

    @cached_property
    def _learner(self) -> Learner:
        assert self.learner_for is not None
        return self.learner_for(self.sizes.importance)

    def shares(self, own: Evidence, rate: ErrorRate) -> Shares:
        return self._learner(own, rate, self.sizes)

    def method(self, rule: Any) -> str:
        return "with each fold's weights learned from the other folds"

    def words(self, rule: Any) -> str:
        return f"{self.method(rule)} by cross-weighting ({_CROSS_WEIGHTING})"

    def qualify(self, guarantee: Guarantee, rule: Any) -> Guarantee:
        design = "the design, with its folds and way of learning,"
        return guarantee.also(f"{design} was fixed without seeing these data")
