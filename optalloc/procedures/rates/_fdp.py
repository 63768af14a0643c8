"""The false discovery proportion: the share of this very list that is false."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np

from optalloc._inputs import Bools, Floats, number
from optalloc.procedures._choice import Baseline, Guarantee, option, percent
from optalloc.procedures._evidence import Evidence
from optalloc.procedures.dependence import Arbitrary, Dependence, Independent, Permutation
from optalloc.procedures.rates._rate import ErrorRate
from optalloc.procedures.rules._batch import BatchRule
from optalloc.procedures.rules._envelope import EnvelopeRule, HarmonicCuts, shifted_shape
from optalloc.procedures.rules._listing import whole_part
from optalloc.procedures.rules._rule import Rule
from optalloc.procedures.rules._share_step_down import ShareStepDown, ShareSteps
from optalloc.sizes import SidakSizes, SizePath, path_of

_BLANCHARD, _DOHLER = "Blanchard, Neuvial and Roquain, 2020", "Döhler and Roquain, 2020"
#: `Fwer` has the references of these two.
_GUO, _LEHMANN = "Guo and Romano, 2007", "Lehmann and Romano, 2005"
#: Under genes' correlation, the sizes end up adding to about this share of the false discoveries
#: that the list may hold. Weights are tuned to it, and twice or half of it does nearly as well.
_SPENT = 0.25

_STATE_IT = (
    "fdp from a table of results needs you to state the dependence (--dependence). 'independent' "
    "finds more, but its promise can fail if the tests are correlated, as genes are. 'arbitrary' "
    "holds under any correlation, but finds far fewer. The subjects' own measurements "
    "(read_subjects, --outcome) are best: permutation then allows for their real correlation"
)
_CORRELATED = (
    "Correlated tests, such as genes, can break this promise. To allow for correlation, start "
    "from the subjects (--outcome), or use --dependence arbitrary."
)


@dataclass(frozen=True, kw_only=True)
class _ShareGuarantee(Guarantee):
    confidence: float
    discoveries: int
    exact: bool

    @property
    def proven(self) -> bool:
        return self.exact

    @property
    def claim(self) -> str:
        sure = percent(self.confidence) if self.exact else f"about {percent(self.confidence)}"
        if not self.discoveries:
            share = f"at most {percent(self.q)} of it is false"
            claim = f"No list was found of which one can say, with {sure} confidence, that {share}"
        elif self.discoveries == 1:
            claim = f"With {sure} confidence, this one discovery is not false{self.scope}"
        else:
            share = f"at most {percent(self.q)} of these {self.discoveries:,} discoveries are false"
            claim = f"With {sure} confidence, {share}{self.scope}"
        if self.exact:
            return f"{claim}."
        return f"{claim}; with covariates, permutation is approximate and this is not proven."

    def __str__(self) -> str:
        return f"{self.claim} This assumes that {self.conditions}. {self.caution}".rstrip()


@dataclass(frozen=True, kw_only=True)
class Fdp(ErrorRate):
    """Holds the chance that more than the share `q` of the list is false at 1 − `confidence`."""

    keyword, full_name = "fdp", "false discovery proportion"
    column = "fdp_exceeded"
    references: ClassVar[Mapping[str, str]] = {
        _BLANCHARD: "Blanchard, G., Neuvial, P. and Roquain, E. (2020). Post hoc confidence "
        "bounds on false positives using reference families. Annals of Statistics 48(3), "
        "1281–1303.",
        _DOHLER: "Döhler, S. and Roquain, E. (2020). Controlling the false discovery exceedance "
        "for heterogeneous tests. Electronic Journal of Statistics. doi:10.1214/20-EJS1771",
    }

    confidence: float = option(
        0.9, float, "With --fdp, how sure its bound is to be.  [default: 0.9]", True
    )

    def __post_init__(self) -> None:
        if not 0 < self.q < 1:
            raise ValueError(
                f"fdp must lie strictly between 0 and 1, such as 0.1, not {self.q:g}. To allow no "
                "false discovery at all, control the FWER"
            )
        object.__setattr__(self, "confidence", number(self.confidence, "confidence"))
        if not 0 < self.confidence < 1:
            raise ValueError(
                "confidence must lie strictly between 0 and 1, such as 0.9, not "
                f"{self.confidence:g}"
            )

    @classmethod
    def usual_dependence(cls, subjects: bool) -> str:
        if not subjects:
            raise ValueError(_STATE_IT)
        return Permutation.name

    @property
    def limit(self) -> float:
        return 1 - self.confidence

    @property
    def level(self) -> str:
        return f"{self.q:.12g} with {percent(self.confidence)} confidence"

    @property
    def caution(self) -> str:
        return "Correlated tests, such as genes, can break an FDP bound that assumes independence."

    @property
    def adjusted_meaning(self) -> str:
        return "not a p-value, but a bound on the false share of the best list that holds the row"

    def loss(self, false: Floats, made: Floats) -> Floats:
        return (false > whole_part(self.q, made)).astype(float)

    def baseline(self, dependence: Dependence) -> Baseline:
        if dependence.independent:
            return Baseline("guo-romano-fdp", "Guo–Romano FDP", "Guo–Romano FDP")
        return Baseline("equal-fdp", "unweighted FDP", "unweighted FDP")

    def budget(self, discoveries: Floats) -> Floats | float:
        return _SPENT * self.q * discoveries

    def allows(self, dependence: Dependence) -> bool:
        return isinstance(dependence, Independent | Arbitrary | Permutation)

    def _from_pvalues(
        self, sizes: SizePath, counted: Bools, dependence: Dependence
    ) -> ShareSteps | HarmonicCuts:
        kind = ShareSteps if dependence.independent else HarmonicCuts
        return kind(sizes, counted, self.q, self.limit)

    def rule(self, evidence: Evidence, sizes: SizePath, dependence: Dependence) -> Rule:
        if not isinstance(dependence, Permutation):
            return self._from_pvalues(sizes, evidence.counted, dependence).rule(evidence)
        permuter, permutations = dependence.prepared(evidence)
        shape = partial(shifted_shape, fdp=self.q)
        found = permuter.envelopes(sizes, evidence.test, shape, self.confidence, permutations)
        equal = path_of(SidakSizes(len(sizes)))
        rule = EnvelopeRule(evidence, sizes, self.q, found.design)
        rule.baseline = EnvelopeRule(evidence, equal, self.q, found.baseline)
        rule.permuted = found
        return rule

    def batch(self, sizes: SizePath, dependence: Dependence) -> BatchRule | None:
        if isinstance(dependence, Permutation):
            return None
        return self._from_pvalues(sizes, np.ones(len(sizes), bool), dependence)

    def qualify(self, guarantee: Guarantee, rule: Rule) -> Guarantee:
        independent, discoveries = isinstance(rule, ShareStepDown), int(rule.reject().sum())
        scope = ", whatever their correlation" if discoveries > 1 else ", whatever the correlation"
        return _ShareGuarantee(
            guarantee.rate,
            self.q,
            f", {guarantee.proviso}" if independent else scope,
            guarantee.premises,
            caution=_CORRELATED if independent else "",
            doubts=guarantee.doubts,
            confidence=self.confidence,
            discoveries=discoveries,
            exact=guarantee.proven,
        )

    def method(self, rule: Rule) -> str:
        if isinstance(rule, ShareStepDown):
            return "step-down on the false share"
        return "the longest list within a bound for all sets"

    def words(self, rule: Rule | None) -> str:
        if rule is None:
            return f"a rule that holds the false share of the list to {self.level}"
        if not isinstance(rule, EnvelopeRule):
            return f"the step-down for the false share of independent tests ({_GUO}; {_DOHLER})"
        longest = (
            "a rule that reports the longest list whose false share is at most "
            f"{percent(self.q)} by a {percent(self.confidence)} confidence bound that holds for "
            f"all sets at once ({_BLANCHARD})"
        )
        if rule.permuted is None:
            return f"{longest}, with linear cuts over a harmonic sum ({_LEHMANN})"
        return f"{longest}, with shifted linear cuts"
