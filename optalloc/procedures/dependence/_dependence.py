"""What the package needs to know of a dependence, and the two that need no more than p-values."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar

import pandas as pd

from optalloc._inputs import Floats
from optalloc.procedures._choice import Baseline, Choice, Guarantee
from optalloc.procedures._evidence import Evidence, SignedTest
from optalloc.procedures.rules._batch import BatchRule
from optalloc.procedures.rules._risk_step_down import (
    CountingStepDown,
    EqualStepDown,
    counting_batch,
)
from optalloc.procedures.rules._risks import CountingRisk, Markov, PoissonBinomial
from optalloc.procedures.rules._rule import Rule
from optalloc.procedures.rules._step_down import StepDown, summed_batch
from optalloc.sizes import AnyLaw, IndependentLaw, JointLaw, SizePath, scales


@dataclass(frozen=True, kw_only=True)
class Dependence(Choice, ABC):
    """An assumption about the tests, and the step-down that it allows. Fields are options."""

    #: Its key in `DEPENDENCES`.
    name: ClassVar[str]
    independent: ClassVar[bool] = False
    #: Whether it bounds the number of false rejections, and not just the chance of any.
    counts_errors: ClassVar[bool] = False
    #: Whether its rule uses the `correlation` that a simulation gives to the truth.
    takes_correlation: ClassVar[bool] = False

    def fitted(
        self, sizes: SizePath, test: SignedTest | None, labels: pd.Index | None
    ) -> Dependence:
        """Return it with what it must know of these tests, so that any sizes can then be used."""
        return self

    @property
    def law(self) -> JointLaw:
        """What gives the chance of any false rejection in one step. A sum always bounds it."""
        return IndependentLaw() if self.independent else AnyLaw()

    @property
    def approximate(self) -> bool:
        """Whether it is known beforehand that the level holds only in large studies."""
        return False

    @abstractmethod
    def baseline(self, k: int) -> Baseline:
        """Name the step-down with equal sizes."""

    @abstractmethod
    def step_down(self, evidence: Evidence, sizes: SizePath, k: int, q: float) -> Rule:
        """Return δ† for the chance of k or more false rejections: usually a `RiskStepDown`."""

    def step_down_batch(self, sizes: SizePath, k: int, q: float) -> BatchRule | None:
        """Return a quick form of it for simulated studies, if there is one."""
        return None

    def single_step(self, sizes: SizePath, q: float) -> Floats:
        """Return sizes that hold the FWER at q in one step. A sum of q always does."""
        if sizes.equal:
            return sizes.funded * (q / sizes.funded.sum())
        found = scales.size(sizes.log_costs(sizes.everyone.log_price_for(q, scales.size)))
        return found * (q / max(found.sum(), q))  # the sum may jump across q

    def within(self, sizes: Floats, q: float) -> Floats:
        """Scale down, if need be, sizes that hold the FWER at q for independent tests."""
        return sizes if self.independent else sizes * (q / max(sizes.sum(), q))


class _Counting(Dependence):
    counts_errors = True
    risk: ClassVar[type[CountingRisk]]

    def step_down(self, evidence: Evidence, sizes: SizePath, k: int, q: float) -> Rule:
        if sizes.equal:
            return EqualStepDown(evidence, sizes, self.risk(k, q))
        if k == 1:
            return StepDown(evidence, sizes, q, additive=not self.independent)
        return CountingStepDown(evidence, sizes, self.risk(k, q))

    def step_down_batch(self, sizes: SizePath, k: int, q: float) -> BatchRule | None:
        if k == 1 and not sizes.equal:
            return summed_batch(sizes, q, additive=not self.independent)
        return counting_batch(sizes, self.risk(k, q))


class Independent(_Counting):
    name, risk, independent, validated_on_genes = "independent", PoissonBinomial, True, True

    def baseline(self, k: int) -> Baseline:
        if k == 1:
            return Baseline("holm-sidak", "step-down Šidák", "step-down Šidák")
        return Baseline("guo-romano", "Guo–Romano", "Guo–Romano")

    def single_step(self, sizes: SizePath, q: float) -> Floats:
        return sizes.at(q)

    def qualify(self, guarantee: Guarantee, rule: Rule) -> Guarantee:
        guarantee = replace(guarantee, proviso="if the tests are valid and independent")
        return guarantee.also("each null p-value is valid and independent of the rest")


class Arbitrary(_Counting):
    name, risk = "arbitrary", Markov

    def baseline(self, k: int) -> Baseline:
        if k == 1:
            return Baseline("holm", "Holm", "Holm")
        return Baseline("lehmann-romano", "Lehmann–Romano", "Lehmann–Romano")

    def method(self, rule: Rule) -> str:
        return "in its form for arbitrary dependence"

    def qualify(self, guarantee: Guarantee, rule: Rule) -> Guarantee:
        premises = ["each null p-value is valid"]
        if rule.sizes.roc is not None and rule.sizes.roc._conditional:
            premises.append("the null p-values are valid given all margins")
        proviso = "if the tests are valid, whatever their correlation"
        return replace(guarantee, scope=" under any dependence", proviso=proviso).also(*premises)
