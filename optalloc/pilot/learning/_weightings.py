"""The weightings that the main study learns, and when it can."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar

from optalloc._inputs import Floats
from optalloc.pilot.learning._learner import Learner
from optalloc.procedures import Dependence, ErrorRate, Evidence, Guarantee, Shares, Weighting

#: The default trust, and the one that stands in where none can be learned.
FIXED_TRUST = 0.9
#: With fewer hypotheses, the folds say too little of the pilot.
FEWEST_TO_LEARN = 500
#: The wider rule learns from fewer: down to this many, it did as well as the hedge in its place.
_FEWEST_FOR_EVIDENCE = 20
#: Correlated noise can teach the weights, and then mostly gives lists that are shorter than this.
_FULL_LIST = 5
_CROSS_WEIGHTING = "Ignatiadis and Huber, 2021"


@dataclass(frozen=True, kw_only=True, eq=False)
class Learned(Weighting):
    """The trust in one pilot of known size."""

    gives_weights = reads_z = learns = validated_on_genes = True
    form = "learned trust"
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
        learned = "with the weights for each fifth of the hypotheses learned from the others"
        return f"{learned} ({_CROSS_WEIGHTING})"

    def qualify(self, guarantee: Guarantee, rule: Any) -> Guarantee:
        design = "the design, with its folds and way of learning,"
        return guarantee.also(f"{design} was fixed without seeing these data")


@dataclass(frozen=True, kw_only=True, eq=False)
class LearnedFromEvidence(Learned):
    """Weights from any pilots and annotations."""

    form = "learned weights"

    #: The name of the blocks that make up the folds, and how many there are.
    blocks: tuple[str, int] | None = None
    piloted: bool = False
    annotated: bool = False
    #: What is done instead, if the weights cannot be learned.
    otherwise: str = ""

    def objection(self, rate: ErrorRate, dependence: Dependence) -> str:
        proven = dependence.independent or (dependence.name == "arbitrary" and self.blocks)
        unblocked = " without blocks" if dependence.name == "arbitrary" else ""
        obstacles = {
            f"for the {rate.name}": rate.cut is None,
            f"for dependence={dependence.name!r}{unblocked}": not proven,
            "from a single block": self.blocks is not None and self.blocks[1] < 2,
            "under constraints": not self.unconstrained,
            "from a table of the top rows": not self.listed,
            f"from fewer than {_FEWEST_FOR_EVIDENCE} rows": self.counted < _FEWEST_FOR_EVIDENCE,
        }
        obstacle = next((words for words, present in obstacles.items() if present), None)
        return f"Weights are not learned {obstacle}, so {self.otherwise}." if obstacle else ""

    def shares(self, own: Evidence, rate: ErrorRate) -> Shares:
        shares = super().shares(own, rate)
        # Importance alone gives the study's noise nothing to agree with.
        return shares._replace(full_list=_FULL_LIST) if self.piloted or self.annotated else shares

    def qualify(self, guarantee: Guarantee, rule: Any) -> Guarantee:
        guarantee = super().qualify(guarantee, rule)
        if self.annotated:
            guarantee = guarantee.also("no annotation depends on a null hypothesis's p-value")
        if self.blocks is not None and guarantee.scope:
            proviso = (
                f"if the tests are valid, and independent from one {self.blocks[0]!r} to another"
            )
            guarantee = replace(
                guarantee, scope=f"{guarantee.scope} within a block", proviso=proviso
            )
            return guarantee.also(f"the blocks ({self.blocks[0]}) are independent of each other")
        return guarantee
