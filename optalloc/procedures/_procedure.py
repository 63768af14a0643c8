"""The record of one rule: all that the rest of the package knows of it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

from optalloc._display import rounded_up
from optalloc.procedures._batch import BatchRule
from optalloc.procedures._rule import Evidence, Rule
from optalloc.sizes import SidakSizes, SizePath, path_of

PAPER = "Peña, Habiger and Wu, 2010"
RATES = {"FWER": "family-wise error rate (FWER)", "FDR": "false discovery rate (FDR)"}


class Baseline(NamedTuple):
    """What equal sizes turn a rule into: its name to type, to print, and for a methods text."""

    name: str
    label: str
    full_name: str


@dataclass(frozen=True)
class Guarantee:
    """If the `premises` hold, the error rate is at most q × `factor()`, or q if there is none."""

    rate: str
    q: float
    scope: str
    premises: tuple[str, ...]
    factor: Callable[[], float] | None = None
    caution: str = ""

    def also(self, *premises: str) -> Guarantee:
        return replace(self, premises=self.premises + premises)

    @cached_property
    def _bound(self) -> float:
        return self.q * (1.0 if self.factor is None else self.factor())

    @property
    def proven(self) -> bool:
        return self._bound <= self.q * (1 + 1e-9)

    def __str__(self) -> str:
        claim = f"The {self.rate} is at most {self.q:.12g}{self.scope}"
        if not self.proven:
            claim = (
                f"{self.rate} control at {self.q:.12g} is not proven: the sizes are unequal and no "
                f"correction was made. The proven bound is {rounded_up(min(self._bound, 1.0), 4)}"
            )
        *first, last = self.premises
        return f"{claim}, provided that {'; '.join(first)}; and {last}. {self.caution}".rstrip()


def option(default: Any, kind: Any, text: str, simulated: bool = False) -> Any:
    """Declare a field that users set by keyword, and by a flag of `optalloc test`.

    `kind` is bool, int or a tuple of choices, and `text` the flag's help. `compare` and `plan`
    take the option too if it is `simulated`.
    """
    return field(default=default, metadata={"kind": kind, "help": text, "simulated": simulated})


@dataclass(frozen=True, kw_only=True)
class Procedure(ABC):
    """A rule at a level. A subclass's further fields are its options."""

    error_rate: ClassVar[str]
    #: By each value of `dependence` that the rule takes.
    baselines: ClassVar[Mapping[str, Baseline]]
    #: The works that `words` may cite, by their keys.
    references: ClassVar[Mapping[str, str]] = {
        PAPER: "Peña, E. A., Habiger, J. D. and Wu, W. (2010). Classes of multiple decision "
        "functions strongly controlling FWER and FDR. arXiv:1007.2612"
    }

    q: float
    dependence: str

    @abstractmethod
    def rule(self, evidence: Evidence, sizes: SizePath) -> Rule:
        """Set the rule to work on one study."""

    @abstractmethod
    def method(self, rule: Any) -> str:
        """Say how the rule was run, in the paper's terms."""

    @abstractmethod
    def words(self, rule: Any = None) -> str:
        """Name it for a methods text: as it was run, or without `rule` as it would be."""

    @property
    def independent(self) -> bool:
        """Whether the guarantee assumes independent tests."""
        return self.dependence == "independent"

    @property
    def errors(self) -> int:
        """How many false rejections it takes to make a family-wise error."""
        return 1

    @property
    def rate(self) -> str:
        """What is controlled, as it is printed; `rate_in_words` is for a methods text."""
        return self.error_rate

    @property
    def rate_in_words(self) -> str:
        return RATES[self.error_rate]

    @property
    def name(self) -> str:
        """The rule's row in a comparison."""
        return f"optimal-{self.error_rate.lower()}"

    @property
    def form(self) -> str:
        """What sets the rule apart from the usual one for its error rate, in a word or two."""
        return "learned trust" * self.learns

    @property
    def label(self) -> str:
        """The rule's one name in summaries, plots and reports."""
        return f"optalloc {self.rate}" + f", {self.form}" * bool(self.form)

    @property
    def tried_on_genes(self) -> bool:
        """Whether docs/validation.md shows the rule to hold its level under real correlation."""
        return False

    @property
    def caution(self) -> str:
        """A sentence that must go with the rule's results, real or simulated, if there is one."""
        return ""

    @property
    def learns(self) -> bool:
        """Whether the study that is tested also shapes the weights."""
        return getattr(self, "learner", None) is not None

    @property
    def baseline(self) -> Baseline:
        return self.baselines[self.dependence]

    def without_pilot(self) -> Procedure:
        """Return the procedure that gives `baseline` when its sizes are equal."""
        return self

    def baseline_rule(self, own: Evidence) -> Rule:
        return self.without_pilot().rule(own, path_of(SidakSizes(own.p.size)))

    def guarantee(self, rule: Any) -> Guarantee:
        premises = [
            "each null p-value is valid" + " and independent of the rest" * self.independent
        ]
        learning = ", with its folds and way of learning," * self.learns
        premises.append(f"the design{learning} was fixed without seeing these data")
        if rule.sizes.roc is not None and rule.sizes.roc._conditional:
            premises[-1] += ", but for the tables' margins"
            premises += ["the null p-values are valid given all margins"] * (not self.independent)
        if not rule.evidence.counted.all():
            premises.append("no hypothesis was left out because of its result")
        if rule.sizes.user_defined:
            premises.append("the sizes never fall as alpha grows, which was checked on a grid only")
        scope = " under any dependence" * (self.dependence == "arbitrary")
        return Guarantee(self.error_rate, self.q, scope, tuple(premises), caution=self.caution)

    def proven(self, sizes: SizePath) -> bool:
        """Return whether control is proven for these sizes, before any study is seen."""
        return True

    def variants(self) -> tuple[Procedure, ...]:
        """Return other forms of the rule that a comparison shows beside it."""
        return ()

    def batch(self, sizes: SizePath) -> BatchRule | None:
        """Return a quick form for simulated studies, or None to have `rule` run on each."""
        return None
