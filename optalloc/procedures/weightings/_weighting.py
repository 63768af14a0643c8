"""The plain weighting, which the others extend."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Any, ClassVar

from optalloc.procedures._choice import Choice, Guarantee
from optalloc.procedures._evidence import Evidence, Shares, SignedTest
from optalloc.procedures.dependence import Dependence
from optalloc.procedures.rates import ErrorRate
from optalloc.procedures.rules._rule import Rule
from optalloc.sizes import SizePath


@dataclass(frozen=True, kw_only=True, eq=False)
class Weighting(Choice):
    """A size function that was fixed beforehand, and any directional test that goes with it."""

    #: The keyword of the one error rate that it serves, if it does not serve all.
    only_for: ClassVar[str | None] = None
    #: Whether `shares` has weights, and whether the study that is tested shapes them.
    gives_weights: ClassVar[bool] = False
    learns: ClassVar[bool] = False
    #: Whether it needs the z-scores even without a `test`.
    reads_z: ClassVar[bool] = False

    sizes: SizePath
    test: SignedTest | None = None

    @classmethod
    def wanted(cls, rate: ErrorRate, options: dict[str, Any]) -> bool:
        """Return whether the caller's options ask for this weighting."""
        return any(own.name in options for own in fields(cls))

    def objection(self, rate: ErrorRate, dependence: Dependence) -> str:
        """Return why it cannot serve this error rate and dependence, or "" if it can."""
        return ""

    def shares(self, own: Evidence, rate: ErrorRate) -> Shares:
        """Return what the rule is to work on, given the study's own p-values."""
        return Shares(own if self.test is None else self.test.applied(own), self.sizes)

    @property
    def validated_on_genes(self) -> bool:
        return not self.gives_weights

    def qualify(self, guarantee: Guarantee, rule: Rule) -> Guarantee:
        fixed = "the design was fixed without seeing these data"
        if self.sizes.roc is not None and self.sizes.roc._conditional:
            fixed += ", but for the tables' margins"
        if self.sizes.user_defined:
            rising = "the sizes never fall as alpha grows, which was checked on a grid only"
            return guarantee.also(fixed, rising)
        return guarantee.also(fixed)
