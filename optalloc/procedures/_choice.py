"""What an error rate, a dependence and a weighting have in common."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

from optalloc._display import rounded_up

PAPER = "Peña, Habiger and Wu, 2010"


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
    #: The bound in plain words, and the one premise that matters most, to follow it.
    promise: str = ""
    proviso: str = "under the stated conditions"
    #: The premises that the data seem to break.
    doubts: tuple[str, ...] = ()

    def also(self, *premises: str) -> Guarantee:
        return replace(self, premises=self.premises + premises)

    def doubting(self, *premises: str) -> Guarantee:
        return replace(self.also(*premises), doubts=self.doubts + premises)

    @cached_property
    def _bound(self) -> float:
        return self.q * (1.0 if self.factor is None else self.factor())

    @property
    def proven(self) -> bool:
        return self._bound <= self.q * (1 + 1e-9)

    @property
    def _unproven(self) -> str:
        return (
            f"{self.rate} control at {self.q:.12g} is not proven: the sizes are unequal and no "
            f"correction was made. The proven bound is {rounded_up(min(self._bound, 1.0), 4)}"
        )

    @property
    def claim(self) -> str:
        """The guarantee in one sentence, without its other conditions."""
        return f"{self.promise if self.proven else self._unproven}, {self.proviso}."

    @property
    def conditions(self) -> str:
        *first, last = self.premises
        return f"{'; '.join(first)}; and {last}"

    @property
    def cautions(self) -> list[str]:
        doubts = [f"The guarantee holds only if {doubt}." for doubt in self.doubts]
        return [*doubts, self.caution] if self.caution else doubts

    def __str__(self) -> str:
        claim = f"The {self.rate} is at most {self.q:.12g}{self.scope}"
        claim = claim if self.proven else self._unproven
        return f"{claim}, provided that {self.conditions}. {self.caution}".rstrip()


def percent(share: float) -> str:
    return f"{100 * share:.10g} %"


def option(default: Any, kind: Any, text: str, simulated: bool = False) -> Any:
    """Declare a field that users set by keyword, and by a flag of `optalloc test`.

    `kind` is bool, int, float or a tuple of choices, and `text` the flag's help. `compare` and
    `plan` take the option too if it is `simulated`. With a `kind` of None it gets no flag.
    """
    return field(default=default, metadata={"kind": kind, "help": text, "simulated": simulated})


class Choice:
    """One of the three parts of a procedure. A subclass is a frozen dataclass."""

    #: The works that `words` may cite, by their keys.
    references: ClassVar[Mapping[str, str]] = {}

    @property
    def form(self) -> str:
        """What sets this choice apart from the usual one, in a word or two."""
        return ""

    @property
    def validated_on_genes(self) -> bool:
        """Whether docs/validation.md shows it to hold the level under real genes' correlation."""
        return False

    def method(self, rule: Any) -> str:
        """Return its part of the rule's technical name."""
        return self.form

    def words(self, rule: Any) -> str:
        """Return its part of a methods text. `rule` is None for a study that is yet to be run."""
        return self.method(rule)

    def qualify(self, guarantee: Guarantee, rule: Any) -> Guarantee:
        """Return the guarantee with what this choice assumes or changes."""
        return guarantee
