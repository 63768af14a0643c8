"""A procedure: an error rate, a dependence and a weighting."""

from __future__ import annotations

from dataclasses import dataclass, replace

from optalloc.procedures._choice import Baseline, Choice, Guarantee
from optalloc.procedures._evidence import Evidence, Shares
from optalloc.procedures.dependence import Dependence
from optalloc.procedures.rates import ErrorRate
from optalloc.procedures.rules._batch import BatchRule
from optalloc.procedures.rules._rule import Rule
from optalloc.procedures.weightings import Linear, Weighting
from optalloc.sizes import SidakSizes, path_of


@dataclass(frozen=True)
class Procedure:
    """What `choose` chose. Tests, simulations, summaries and reports all read this."""

    rate: ErrorRate
    dependence: Dependence
    weighting: Weighting
    #: Why the weighting that the design prefers is not the one in use; "" if it is.
    fallback: str = ""

    @property
    def _choices(self) -> tuple[Choice, ...]:
        return self.rate, self.dependence, self.weighting

    @property
    def name(self) -> str:
        """The rule's row in a comparison."""
        return self.rate.row

    @property
    def label(self) -> str:
        """The rule's one name in summaries, plots and reports."""
        form = next((choice.form for choice in self._choices if choice.form), None)
        return f"optalloc {self.rate.name}, {form}" if form else f"optalloc {self.rate.name}"

    @property
    def validated_on_genes(self) -> bool:
        return all(choice.validated_on_genes for choice in self._choices)

    @property
    def baseline(self) -> Baseline:
        return self.rate.baseline(self.dependence)

    def with_equal_sizes(self) -> Procedure:
        """Return the procedure that is the `baseline`."""
        kind = Linear if self.rate.needs_weights else Weighting
        equal = path_of(SidakSizes(len(self.weighting.sizes)))
        return Procedure(self.rate, self.dependence, kind(sizes=equal))

    def variants(self) -> list[Procedure]:
        """Return other forms of the rule that a comparison shows beside it."""
        rates = () if self.weighting.gives_weights else self.rate.variants(self.dependence)
        return [replace(self, rate=rate) for rate in rates]

    def shares(self, own: Evidence) -> Shares:
        return self.weighting.shares(own, self.rate)

    def rule(self, shares: Shares) -> Rule:
        """Set the procedure to work on one study."""
        if shares.weights is None:
            return self.rate.rule(shares.evidence, shares.sizes, self.dependence)
        return self.rate.weighted_rule(shares, self.dependence)

    def batch(self) -> BatchRule | None:
        """Return a quick form for simulated studies, or None to have `rule` run on each."""
        if self.weighting.gives_weights:
            return None
        return self.rate.batch(self.weighting.sizes, self.dependence)

    @property
    def proven(self) -> bool:
        """Whether control is proven for these sizes, before any study is seen."""
        return self.rate.proven(self.weighting.sizes, self.dependence)

    def _described(self, first: str, others: list[str]) -> str:
        if self.weighting.gives_weights and self.rate.weighted_name(self.dependence):
            first = self.rate.weighted_name(self.dependence)
        return ", ".join(filter(None, [first, *others]))

    def method(self, rule: Rule) -> str:
        """Say how the rule was run, in the paper's terms."""
        return self._described(self.rate.method(rule), [x.method(rule) for x in self._choices[1:]])

    def words(self, rule: Rule | None = None) -> str:
        """Name it for a methods text: as it was run, or without `rule` as it would be."""
        return self._described(self.rate.words(rule), [x.words(rule) for x in self._choices[1:]])

    def guarantee(self, rule: Rule) -> Guarantee:
        guarantee = Guarantee(self.rate.name, self.rate.q, "", (), caution=self.rate.caution)
        guarantee = replace(guarantee, promise=self.rate.promise)
        for choice in (self.dependence, self.weighting, self.rate):
            guarantee = choice.qualify(guarantee, rule)
        if not rule.evidence.counted.all():
            return guarantee.also("no hypothesis was left out because of its result")
        return guarantee
