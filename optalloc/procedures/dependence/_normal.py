"""δ† for statistics that are jointly normal, or multivariate t, with a known correlation."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import pandas as pd

from optalloc._inputs import Floats
from optalloc.procedures._choice import Baseline, Guarantee, option
from optalloc.procedures._evidence import Evidence, SignedTest
from optalloc.procedures.dependence._dependence import Dependence
from optalloc.procedures.rules._batch import BatchRule
from optalloc.procedures.rules._joint import JointBatch, JointRisk
from optalloc.procedures.rules._risk_step_down import RiskStepDown
from optalloc.procedures.rules._rule import Rule
from optalloc.roc import sides_in_words
from optalloc.sizes import NormalLaw, SizePath, normal_law, single_step

_DUNNETT = "Dunnett and Tamhane, 1991"


@dataclass(frozen=True)
class _Approximate(Guarantee):
    reason: str = ""

    @property
    def proven(self) -> bool:
        return False

    @property
    def _unproven(self) -> str:
        return f"FWER control at {self.q:.12g} is approximate, not proven: {self.reason}"

    @property
    def claim(self) -> str:
        return f"{self._unproven}. It holds only {self.proviso}."

    def __str__(self) -> str:
        return f"{self._unproven}. It assumes that {self.conditions}."


@dataclass(frozen=True, kw_only=True, eq=False)
class Normal(Dependence):
    name, form, takes_correlation = "normal", "known correlation", True
    references: ClassVar[Mapping[str, str]] = {
        _DUNNETT: "Dunnett, C. W. and Tamhane, A. C. (1991). Step-down multiple tests for "
        "comparing treatments with a control in unbalanced one-way layouts. Statistics in "
        "Medicine 10(6), 939–947.",
    }

    correlation: Any = option(None, None, "One number, or a matrix.")  # noqa: RUF009
    alternative: Any = option(None, None, "The sides of the p-values.")  # noqa: RUF009
    df: float | None = option(
        None, float, "With --dependence normal: the df of a variance that all t tests share."
    )
    #: What the options come to for the tests at hand; see `fitted`.
    fitted_law: NormalLaw | None = None

    def fitted(
        self, sizes: SizePath, test: SignedTest | None, labels: pd.Index | None
    ) -> Dependence:
        if test is not None:
            raise ValueError(
                "dependence='normal' is for plain one- or two-sided tests, but this design's are "
                "directional: make it with directional=False (--no-directional)"
            )
        law = normal_law(sizes, labels, self.correlation, self.alternative, self.df)
        return replace(self, fitted_law=law)

    @property
    def law(self) -> NormalLaw:
        assert self.fitted_law is not None
        return self.fitted_law

    @property
    def approximate(self) -> bool:
        return bool(self.law.approximation)

    def baseline(self, k: int) -> Baseline:
        return Baseline("dunnett", "step-down Dunnett", "step-down Dunnett")

    def step_down(self, evidence: Evidence, sizes: SizePath, k: int, q: float) -> Rule:
        return RiskStepDown(evidence, sizes, JointRisk(k, q, self.law))

    def step_down_batch(self, sizes: SizePath, k: int, q: float) -> BatchRule | None:
        return JointBatch(sizes, self.law, q)

    def single_step(self, sizes: SizePath, q: float) -> Floats:
        return single_step(self.law, sizes, q)

    def within(self, sizes: Floats, q: float) -> Floats:
        return sizes if self.law.chance(sizes) <= q else super().within(sizes, q)

    def method(self, rule: Rule) -> str:
        return f"for the known {self.law.correlation_in_words}"

    def words(self, rule: Rule | None) -> str:
        law = "normal" if self.law.df is None else "t"
        return (
            f"with critical values from the multivariate {law} distribution with the "
            f"{self.law.correlation_in_words} (as in {_DUNNETT})"
        )

    def qualify(self, guarantee: Guarantee, rule: Rule) -> Guarantee:
        sides, known = sides_in_words(self.law.sides), self.law.correlation_in_words
        proviso = f"if the tests are {sides} and the {known} is known to be right"
        guarantee = replace(guarantee, proviso=proviso)
        if self.approximate:
            guarantee = _Approximate(**vars(guarantee), reason=self.law.approximation)
        return guarantee.also(self.law.premise)
