"""δ† by permutation: the subjects themselves say what the largest null value can be."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple

from optalloc._inputs import Bools, Floats, count, warn
from optalloc.procedures._choice import Baseline, Guarantee, option
from optalloc.procedures._evidence import Evidence
from optalloc.procedures.dependence._dependence import Dependence
from optalloc.procedures.rules._rule import Crossing, RankedRule, Rule
from optalloc.sizes import SidakSizes, SizePath, path_of

_WESTFALL_YOUNG = "Westfall and Young, 1993"


class Steps(NamedTuple):
    """A step-down's adjusted p-values, and the log price at which it stopped."""

    adjusted: Floats
    log_price: float


class Permuted(NamedTuple):
    """The step-downs of the design and of maxT, on the same `total` labellings."""

    design: Steps
    baseline: Steps
    total: int
    #: The permutations in words, and the part of that which says what they keep within.
    described: str
    within: str
    exact: bool
    grouped: bool


class _Approximate(Guarantee):
    @property
    def proven(self) -> bool:
        return False

    @property
    def claim(self) -> str:
        return (
            f"{self.rate} control at {self.q:.12g} is approximate, not proven: permutation is "
            "exact with strata, but not with covariates."
        )

    def __str__(self) -> str:
        return f"{self.claim} It assumes that {self.conditions}."


class _Counted(RankedRule):
    permuted: Permuted

    def __init__(self, evidence: Evidence, sizes: SizePath, q: float, steps: Steps) -> None:
        super().__init__(evidence, sizes)
        self._q, self._steps = q, steps

    def reject(self) -> Bools:
        return self.evidence.tested & self.sizes.funded & (self._steps.adjusted <= self._q)

    def adjusted(self) -> Floats:
        return self._steps.adjusted

    def crossing(self, reject: Bools) -> Crossing:
        return self._at(self._steps.log_price)


@dataclass(frozen=True, kw_only=True)
class Permutation(Dependence):
    name, form = "permutation", "by permutation"
    references: ClassVar[Mapping[str, str]] = {
        _WESTFALL_YOUNG: "Westfall, P. H. and Young, S. S. (1993). Resampling-Based Multiple "
        "Testing: Examples and Methods for p-Value Adjustment. Wiley.",
    }

    permutations: int = option(10_000, int, "How many to draw.  [default: 10,000]")

    def baseline(self, k: int) -> Baseline:
        return Baseline("max-t", "maxT", "Westfall–Young maxT")

    def step_down(self, evidence: Evidence, sizes: SizePath, k: int, q: float) -> Rule:
        if evidence.permuter is None:
            raise ValueError(
                "dependence='permutation' needs the subjects' own measurements: read the main "
                "study with read_subjects (--outcome), and give it to Design.test (optalloc test)"
            )
        number = count(self.permutations, "permutations", least=2)
        found = evidence.permuter.step_down(sizes, evidence.test, q, number)
        if 0 < q < 1 / found.total:
            warn(
                f"nothing can be rejected at {q:g} with {found.described}: the least adjusted "
                f"p-value is 1/{found.total:,}. More permutations, or more subjects, are needed"
            )
        rule = _Counted(evidence, sizes, q, found.design)
        rule.baseline = _Counted(evidence, path_of(SidakSizes(len(sizes))), q, found.baseline)
        rule.permuted = found
        return rule

    def method(self, rule: _Counted) -> str:
        on = f"on {rule.permuted.described}"
        return on if rule.permuted.exact else f"{on}; approximate"

    def words(self, rule: _Counted) -> str:
        how = "" if rule.permuted.exact else ", after regression on the covariates"
        maxima = f"the successive maxima ({_WESTFALL_YOUNG}) in {rule.permuted.described}"
        return f"with critical values from {maxima}{how}"

    def qualify(self, guarantee: Guarantee, rule: _Counted) -> Guarantee:
        found = rule.permuted
        alike = "in both groups" if found.grouped else "at every outcome"
        null = "the null features" if found.exact else "the null features' errors"
        premises = (
            f"the subjects are exchangeable{found.within} for {null}, which have one joint "
            f"distribution {alike}, spread and missing values included",
            "the features were chosen without seeing these outcomes",
        )
        kind = Guarantee if found.exact else _Approximate
        scope, proviso = (
            " however the features are correlated",
            "whatever the features' correlation",
        )
        return kind(**vars(replace(guarantee, scope=scope, proviso=proviso).also(*premises)))
