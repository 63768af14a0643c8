"""Rules whose thresholds are proportional to weights: learned ones, or the sizes frozen.

docs/guarantees.md has the proofs. They need neither A4 nor a correction for unequal sizes.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd

from optalloc._inputs import Bools, Floats, Ints, flag
from optalloc._numerics import log
from optalloc.procedures._procedure import Baseline, Procedure, option
from optalloc.procedures._rule import ROUNDING, Crossing, Evidence, Rule
from optalloc.procedures._step_down import Fwer
from optalloc.procedures._step_up import Fdr
from optalloc.sizes import SizePath, WeightedSizes, path_of, scales

#: This part of the budget is shared equally, so that no weight is tiny and |z| ≥ 8 is rejected.
EQUAL_SHARE = 0.002
#: FDR weights are tuned to the expected number of discoveries, but to no fewer than this.
FEWEST_DISCOVERIES = 10
_CROSS, _STOREY = "Ignatiadis and Huber, 2021", "Storey, Taylor and Siegmund, 2004"
_REFERENCES = {
    _CROSS: "Ignatiadis, N. and Huber, W. (2021). Covariate powered cross-weighted multiple "
    "testing. Journal of the Royal Statistical Society B 83(4), 720–751. doi:10.1111/rssb.12411",
    _STOREY: "Storey, J. D., Taylor, J. E. and Siegmund, D. (2004). Strong control, conservative "
    "point estimation and simultaneous conservative consistency of false discovery rates: a "
    "unified approach. Journal of the Royal Statistical Society B 66(1), 187–205.",
}
_LEARNED = f"with each fold's weights learned from the other folds by cross-weighting ({_CROSS})"


class Weights(NamedTuple):
    """The p-values to test, and weights that average 1 over each fold's hypotheses at stake."""

    evidence: Evidence
    weights: Floats
    fold: Ints
    #: Whatever the learner has to tell.
    lesson: Any = None


#: Takes the evidence, the error rate, q, and the p-value at which the evidence is censored.
Learner = Callable[[Evidence, str, float, float], Weights]


class _WeightedRule(Rule):
    only_at_q = True

    def __init__(self, given: Weights, sizes: SizePath, q: float) -> None:
        super().__init__(given.evidence, sizes)
        self._given, self._q, self.lesson = given, q, given.lesson
        self._at_stake = given.evidence.counted & sizes.funded
        self._m, self._weights = max(int(self._at_stake.sum()), 1), given.weights * self._at_stake

    @cached_property
    def used(self) -> SizePath:
        return path_of(WeightedSizes(pd.Series(self._weights, self.sizes.labels)))

    @cached_property
    def _ratios(self) -> Floats:
        usable, never = self.evidence.tested & (self._weights > 0), np.full(len(self.sizes), np.inf)
        return np.divide(self.evidence.p, self._weights, out=never, where=usable)

    def _ranked(self, chosen: Bools) -> Ints:
        rows = np.flatnonzero(chosen)
        return rows[np.argsort(self._ratios[rows])]

    def generalized(self) -> Floats:
        log_cost = scales.to_log_cost(self.evidence.log_p) + np.log(self._m)
        funded = self._weights > 0
        return np.where(funded, scales.size(log_cost - np.log(self._weights + ~funded)), 1.0)


def _crossing(sizes: Floats) -> Crossing:
    sizes = np.minimum(sizes, 1.0)
    return Crossing(float(-np.expm1(log(1 - sizes).sum())), sizes)


class WeightedStepUp(_WeightedRule):
    """BH on p / weight, among the hypotheses whose `own` p-value is within the cut."""

    def __init__(
        self, given: Weights, sizes: SizePath, q: float, own: Floats, cut: float, adaptive: bool
    ) -> None:
        super().__init__(given, sizes, q)
        self._own, self._allowed = own, own <= cut
        for fold in range(given.fold.max() + 1) if adaptive else ():
            if (members := (given.fold == fold) & self._at_stake).any():
                weights = self._weights[members]
                nulls = 2 * (weights.max() + weights @ (own[members] > 0.5)) / members.sum()
                self._weights[members] /= nulls

    def _adjust(self, chosen: Bools) -> Floats:
        rows, result = self._ranked(chosen), np.full(chosen.size, np.inf)
        values = self._ratios[rows] * (self._m / np.arange(1.0, rows.size + 1))
        result[rows] = np.minimum.accumulate(values[::-1])[::-1]
        return result

    def reject(self) -> Bools:
        limit = self._q * (1 + ROUNDING)
        return self._adjust(self._allowed & (self._ratios <= limit)) <= limit

    def adjusted(self) -> Floats:
        barred = np.maximum(self._adjust(np.isfinite(self._ratios)), self._own)
        return np.where(self._allowed, self._adjust(self._allowed), barred)

    def crossing(self, reject: Bools) -> Crossing:
        return _crossing(self._q * reject.sum() / self._m * self._weights)


class FoldedStepDown(_WeightedRule):
    """Weighted Holm within each fold, at the fold's share of q."""

    def _adjust(self, chosen: Bools) -> Floats:
        ranked, result = self._ranked(chosen), np.full(chosen.size, np.inf)
        for fold, members in enumerate(np.bincount(self._given.fold, self._at_stake)):
            rows = ranked[self._given.fold[ranked] == fold]
            weights = self._weights[rows]
            remaining = np.maximum(members - np.cumsum(weights), 0.0) + weights
            values = self._ratios[rows] * remaining * (self._m / max(members, 1))
            result[rows] = np.maximum.accumulate(values)
        return result

    def reject(self) -> Bools:
        # A later rank cannot change an earlier one, so the first few ranks usually settle all.
        limit = self._q * (1 + ROUNDING)
        reject = self._adjust(self._ratios <= 4 * limit / self._m) <= limit
        members, freed = (
            np.bincount(self._given.fold, x) for x in (self._at_stake, self._weights * reject)
        )
        return reject if (freed <= members * 0.7).all() else self.adjusted() <= limit

    def adjusted(self) -> Floats:
        return self._adjust(np.isfinite(self._ratios))

    def crossing(self, reject: Bools) -> Crossing:
        fold = self._given.fold
        members, left = (np.bincount(fold, x) for x in (self._at_stake, self._weights * ~reject))
        return _crossing(self._weights * (self._q * members / self._m / (left + 1e-300))[fold])


@dataclass(frozen=True, kw_only=True)
class LearnedFwer(Procedure):
    error_rate, references, tried_on_genes = "FWER", _REFERENCES, True
    baselines: ClassVar[Mapping[str, Baseline]] = {"independent": Fwer.baselines["independent"]}

    learner: Learner

    def rule(self, evidence: Evidence, sizes: SizePath) -> Rule:
        given = self.learner(evidence, "FWER", self.q, 0.05)
        return FoldedStepDown(given, sizes, self.q)

    def without_pilot(self) -> Procedure:
        return Fwer(q=self.q, dependence=self.dependence)

    def method(self, rule: Rule) -> str:
        return "weighted Holm in each fold, with weights learned from the others"

    def words(self, rule: Rule | None = None) -> str:
        return f"a weighted Holm procedure in each fold, at its share of the level, {_LEARNED}"


@dataclass(frozen=True, kw_only=True)
class WeightedFdr(Procedure):
    error_rate, references = "FDR", _REFERENCES
    baselines: ClassVar[Mapping[str, Baseline]] = {"independent": Fdr.baselines["independent"]}

    learner: Learner | None = None
    adaptive: bool = option(
        False, bool, "Also estimate the share of nulls. Correlation can push the FDR past Q.", True
    )
    linear: bool = option(
        False, bool, "Use the sizes as fixed weights in BH: better if they are nearly equal.", True
    )

    def __post_init__(self) -> None:
        flag(self.adaptive, "adaptive")
        flag(self.linear, "linear")

    @property
    def form(self) -> str:
        return "adaptive" if self.adaptive else super().form or "linear weights"

    @property
    def tried_on_genes(self) -> bool:
        return self.learns and not self.adaptive

    @property
    def baseline(self) -> Baseline:
        storey = Baseline("storey", "Storey's BH", "Storey's adaptive Benjamini–Hochberg")
        return storey if self.adaptive else super().baseline

    def without_pilot(self) -> Procedure:
        if self.adaptive:
            return replace(self, learner=None)
        return Fdr(q=self.q, dependence=self.dependence)

    @cached_property
    def _frozen(self) -> dict[SizePath, Floats]:
        """The weights of each size function, since a simulation asks for them in every study."""
        return {}

    def rule(self, evidence: Evidence, sizes: SizePath) -> Rule:
        cut = 0.5 if self.adaptive else 1.0
        if self.learner is not None:
            # BH rejects no p-value above q. Storey's BH can, but none that it counts as null.
            cut = min(max(2 * self.q, 0.05), cut) if self.adaptive else min(max(self.q, 0.05), 0.99)
            given = self.learner(evidence, "FDR", self.q, cut)
        else:
            if sizes not in self._frozen:
                self._frozen[sizes] = _as_weights(sizes, self.q)
            weights, at_stake = self._frozen[sizes], evidence.counted & sizes.funded
            weights = weights / (weights[at_stake].mean() if at_stake.any() else 1.0)
            given = Weights(evidence, weights, np.zeros(len(sizes), np.intp))
        return WeightedStepUp(given, sizes, self.q, evidence.p, cut, self.adaptive)

    @property
    def caution(self) -> str:
        words = "With correlated tests, such as genes, an adaptive rule's FDR can exceed its level."
        return words * self.adaptive

    def method(self, rule: Rule) -> str:
        source = "learned from the other folds" if self.learns else "frozen from the sizes"
        return f"{'adaptive ' * self.adaptive}weighted BH, with weights {source}"

    def words(self, rule: Rule | None = None) -> str:
        source = _LEARNED if self.learns else "with the sizes frozen as weights"
        nulls = f", and with the share of true nulls estimated ({_STOREY})" * self.adaptive
        return f"a weighted Benjamini–Hochberg procedure, {source}{nulls}"


def _as_weights(sizes: SizePath, q: float) -> Floats:
    """Return the sizes at about the price where the step-up is expected to stop."""
    if sizes.equal or q == 0:
        return sizes.funded.astype(float)
    expected = fewest = float(np.clip(len(sizes) / 10, 1, FEWEST_DISCOVERIES))
    for _ in range(1 if sizes.roc is None else 5):
        log_price = sizes.everyone.log_price_for(q * expected, scales.size)
        found = scales.size(sizes.log_costs(log_price))
        if sizes.roc is not None:
            expected = max(float(np.sum(sizes.roc.power(found))), fewest)
    return (found + EQUAL_SHARE * (found.mean() or 1.0)) * sizes.funded
