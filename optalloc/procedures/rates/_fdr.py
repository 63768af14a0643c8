"""The false discovery rate: the mean share of the rejections that is false."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar

import numpy as np
from scipy import special

from optalloc._inputs import Bools, Floats, choice, flag
from optalloc.procedures._choice import PAPER, Baseline, Guarantee, option, percent
from optalloc.procedures._evidence import Evidence, Shares
from optalloc.procedures.dependence import Dependence
from optalloc.procedures.rates._rate import ErrorRate
from optalloc.procedures.rules._batch import BatchRule, Thresholds
from optalloc.procedures.rules._rule import Rule
from optalloc.procedures.rules._step_up import EqualStepUp, StepUp, TabulatedStepUp
from optalloc.procedures.rules._weighted import WeightedStepUp
from optalloc.sizes import SizePath, null_limit, plain_rule_factor

_CORRECTIONS = ("auto", "none")
_DOHLER, _STOREY = "Döhler, Durand and Roquain, 2018", "Storey, Taylor and Siegmund, 2004"


@dataclass(frozen=True, kw_only=True)
class Fdr(ErrorRate):
    keyword, full_name = "fdr", "false discovery rate"
    references: ClassVar[Mapping[str, str]] = {
        _DOHLER: "Döhler, S., Durand, G. and Roquain, E. (2018). New FDR bounds for discrete and "
        "heterogeneous tests. Electronic Journal of Statistics 12(1), 1867–1900. "
        "doi:10.1214/18-EJS1441",
        _STOREY: "Storey, J. D., Taylor, J. E. and Siegmund, D. (2004). Strong control, "
        "conservative point estimation and simultaneous conservative consistency of false "
        "discovery rates: a unified approach. Journal of the Royal Statistical Society B 66(1), "
        "187–205.",
    }

    correction: str = option(
        "auto", _CORRECTIONS, "none is the plain FDR rule, which can exceed Q.  [default: auto]"
    )
    max_nulls: int | None = option(None, int, "The most hypotheses that can be null.")
    adaptive: bool = option(
        False, bool, "Also estimate the share of nulls. Correlation can push the FDR past Q.", True
    )

    def __post_init__(self) -> None:
        choice(self.correction, "correction", _CORRECTIONS)
        flag(self.adaptive, "adaptive")

    @property
    def promise(self) -> str:
        return f"On average, at most {percent(self.q)} of the discoveries are false"

    @property
    def row(self) -> str:
        return "optimal-fdr-plain" if self.correction == "none" else "optimal-fdr"

    @property
    def form(self) -> str:
        if self.adaptive:
            return "adaptive"
        return "uncorrected" if self.correction == "none" else ""

    @property
    def largest_p(self) -> float:
        return self.q

    @property
    def cut(self) -> float | None:
        if self.correction == "none" or self.max_nulls is not None:
            return None
        # BH rejects no p-value above q. Storey's BH can, but none that it counts as null.
        if self.adaptive:
            return float(np.clip(2 * self.q, 0.05, 0.5))
        return float(np.clip(self.q, 0.05, 0.99))

    @property
    def needs_weights(self) -> bool:
        return self.adaptive

    @property
    def validated_on_genes(self) -> bool:
        return not self.form

    @property
    def caution(self) -> str:
        if not self.adaptive:
            return ""
        return "With correlated tests, such as genes, an adaptive rule's FDR can exceed its level."

    def loss(self, false: Floats, made: Floats) -> Floats:
        return false / np.maximum(made, 1)

    def baseline(self, dependence: Dependence) -> Baseline:
        if self.adaptive:
            return Baseline("storey", "Storey's BH", "Storey's adaptive Benjamini–Hochberg")
        if dependence.independent:
            return Baseline("bh", "BH", "Benjamini–Hochberg")
        return Baseline("by", "Benjamini–Yekutieli", "Benjamini–Yekutieli")

    def budget(self, discoveries: Floats) -> Floats | float:
        return self.q * discoveries

    def allows(self, dependence: Dependence) -> bool:
        return dependence.independent or (dependence.counts_errors and not self.adaptive)

    def variants(self, dependence: Dependence) -> tuple[ErrorRate, ...]:
        return (replace(self, correction="none"),) if dependence.independent else ()

    def _unsafe(self, sizes: SizePath, counted: Bools, dependence: Dependence) -> bool:
        """Return whether the sizes fail to prove the plain step-up safe."""
        nulls = null_limit(self.max_nulls, len(sizes))
        if sizes.equal or self.q == 0 or not dependence.independent:
            return False
        # Shares add up to 1 at each price, so with every hypothesis null they would have to be
        # constant. That is worth a look only if it is quick.
        if nulls >= counted.sum() and len(sizes) > 1000 and not sizes.user_defined:
            return True
        return plain_rule_factor(sizes, counted, self.q, nulls, enough=1 + 1e-9) > 1 + 1e-9

    def proven(self, sizes: SizePath, dependence: Dependence) -> bool:
        everyone = np.ones(len(sizes), bool)
        return self.correction == "auto" or not self._unsafe(sizes, everyone, dependence)

    def rule(self, evidence: Evidence, sizes: SizePath, dependence: Dependence) -> Rule:
        corrected = self.correction == "auto" and self._unsafe(sizes, evidence.counted, dependence)
        penalty = _penalty(evidence.counted, dependence)
        if sizes.equal:
            return EqualStepUp(evidence, sizes, self.q, penalty)
        return StepUp(evidence, sizes, self.q, penalty, corrected)

    def weighted_rule(self, shares: Shares, dependence: Dependence) -> Rule:
        penalty = _penalty(shares.evidence.counted, dependence)
        return WeightedStepUp(shares, self.q, penalty, self.adaptive)

    def weighted_name(self, dependence: Dependence) -> str:
        name = "a weighted Benjamini–Hochberg procedure"
        return f"{name}, with the share of nulls estimated ({_STOREY})" if self.adaptive else name

    def batch(self, sizes: SizePath, dependence: Dependence) -> BatchRule:
        everyone, m = np.ones(len(sizes), bool), int(sizes.funded.sum())
        q = self.q / _penalty(everyone, dependence)
        if sizes.equal:
            return Thresholds(q * np.arange(1, m + 1) / m, step_up=True)
        corrected = self.correction == "auto" and self._unsafe(sizes, everyone, dependence)
        return TabulatedStepUp(sizes, q, corrected)

    def qualify(self, guarantee: Guarantee, rule: Rule) -> Guarantee:
        if not (isinstance(rule, StepUp) and rule.plain):
            return guarantee
        sizes, counted = rule.sizes, rule.evidence.counted
        if (nulls := null_limit(self.max_nulls, len(sizes))) < counted.sum():
            few = f"the number of true nulls is at most {nulls:,}"
            guarantee = replace(guarantee, proviso=f"{guarantee.proviso}, and {few}").also(few)
        if self.correction == "auto":
            return guarantee
        return replace(guarantee, factor=partial(plain_rule_factor, sizes, counted, self.q, nulls))

    def method(self, rule: Rule) -> str:
        return f"δ*, step-up, {'corrected for unequal sizes' if rule.corrected else 'plain'}"

    def words(self, rule: Rule | None) -> str:
        name = f"a step-up procedure ({PAPER})"
        corrected = f"{name}, corrected for unequal levels ({_DOHLER})"
        if rule is None:
            return f"{corrected} where the proof needs it"
        if rule.corrected:
            return corrected
        return name if rule.sizes.equal else f"{name}, without a correction for unequal levels"


def _penalty(counted: Bools, dependence: Dependence) -> float:
    """Return what divides the level: 1 + 1/2 + … + 1/M, unless the tests are independent."""
    if dependence.independent:
        return 1.0
    return float(special.digamma(counted.sum() + 1) + np.euler_gamma)
