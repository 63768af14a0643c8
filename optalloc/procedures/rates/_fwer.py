"""The chance of k or more false rejections: for k = 1, the family-wise error rate."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import ClassVar

from optalloc._inputs import Bools, Floats, count
from optalloc.procedures._choice import PAPER, Baseline, Guarantee, option, percent
from optalloc.procedures._evidence import Evidence, Shares
from optalloc.procedures.dependence import Dependence
from optalloc.procedures.rates._rate import ErrorRate
from optalloc.procedures.rules._batch import BatchRule
from optalloc.procedures.rules._rule import Rule
from optalloc.procedures.rules._weighted import FoldedStepDown
from optalloc.sizes import SizePath

_GUO, _LEHMANN = "Guo and Romano, 2007", "Lehmann and Romano, 2005"


@dataclass(frozen=True, kw_only=True)
class Fwer(ErrorRate):
    keyword, full_name = "fwer", "family-wise error rate"
    references: ClassVar[Mapping[str, str]] = {
        PAPER: "Peña, E. A., Habiger, J. D. and Wu, W. (2010). Classes of multiple decision "
        "functions strongly controlling FWER and FDR. arXiv:1007.2612",
        _GUO: "Guo, W. and Romano, J. (2007). A generalized Sidak-Holm procedure and control of "
        "generalized error rates under independence. Statistical Applications in Genetics and "
        "Molecular Biology 6(1), article 3.",
        _LEHMANN: "Lehmann, E. L. and Romano, J. P. (2005). Generalizations of the familywise "
        "error rate. Annals of Statistics 33(3), 1138–1154.",
    }

    k: int = option(1, int, "With --fwer, bound the chance of this many false hits or more.", True)

    def __post_init__(self) -> None:
        object.__setattr__(self, "k", count(self.k, "k"))

    @property
    def name(self) -> str:
        return "FWER" if self.k == 1 else f"{self.k}-FWER"

    @property
    def in_words(self) -> str:
        if self.k == 1:
            return super().in_words
        return f"chance of {self.k} or more false rejections ({self.name})"

    @property
    def promise(self) -> str:
        errors = "any false discovery" if self.k == 1 else f"{self.k} or more false discoveries"
        return f"The chance of {errors} is at most {percent(self.q)}"

    @property
    def column(self) -> str:
        return "fwer" if self.k == 1 else "k_fwer"

    @property
    def largest_p(self) -> float:
        return self.q if self.k == 1 else 1.0

    @property
    def cut(self) -> float | None:
        return 0.05 if self.k == 1 else None

    @property
    def validated_on_genes(self) -> bool:
        return self.k == 1

    def loss(self, false: Floats, made: Floats) -> Floats:
        return (false >= self.k).astype(float)

    def baseline(self, dependence: Dependence) -> Baseline:
        return dependence.baseline(self.k)

    def allows(self, dependence: Dependence) -> bool:
        return self.k == 1 or dependence.counts_errors

    def _require_k(self, sharing: Bools) -> None:
        if self.k > max(sharing.sum(), 1):
            raise ValueError(
                f"k is {self.k:,}, but only {sharing.sum():,} hypotheses share the budget, so "
                "there could never be k false rejections: choose a smaller k"
            )

    def rule(self, evidence: Evidence, sizes: SizePath, dependence: Dependence) -> Rule:
        self._require_k(evidence.counted & sizes.funded)
        return dependence.step_down(evidence, sizes, self.k, self.q)

    def batch(self, sizes: SizePath, dependence: Dependence) -> BatchRule | None:
        self._require_k(sizes.funded)
        return dependence.step_down_batch(sizes, self.k, self.q)

    def weighted_name(self, dependence: Dependence) -> str:
        return "a weighted Holm procedure" if self.k == 1 and dependence.counts_errors else ""

    def weighted_rule(self, shares: Shares, dependence: Dependence) -> Rule:
        if self.weighted_name(dependence):
            return FoldedStepDown(shares, self.q)
        return super().weighted_rule(shares, dependence)

    def qualify(self, guarantee: Guarantee, rule: Rule) -> Guarantee:
        return guarantee if self.k == 1 else replace(guarantee, rate=self.in_words)

    def method(self, rule: Rule) -> str:
        return "δ†, step-down" if self.k == 1 else f"δ†, step-down, for the {self.name}"

    def words(self, rule: Rule | None) -> str:
        name = f"a step-down procedure ({PAPER})"
        if self.k == 1:
            return name
        return f"{name}, extended to the {self.name} as for equal sizes ({_GUO}; {_LEHMANN})"
