"""What the package needs to know of an error rate."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import pandas as pd

from optalloc._inputs import Floats
from optalloc.procedures._choice import Baseline, Choice
from optalloc.procedures._evidence import Evidence, Shares
from optalloc.procedures.dependence import Dependence
from optalloc.procedures.rules._batch import BatchRule
from optalloc.procedures.rules._rule import Rule
from optalloc.sizes import SizePath, WeightedSizes, path_of


@dataclass(frozen=True, kw_only=True)
class ErrorRate(Choice, ABC):
    """The mean of a `loss`, to be held at the level `q`. Further fields are options."""

    #: Its key in `RATES`, and its name for a methods text and the help.
    keyword: ClassVar[str]
    full_name: ClassVar[str]

    q: float

    @abstractmethod
    def loss(self, false: Floats, made: Floats) -> Floats:
        """Return the loss of simulated studies, from their false and their total rejections."""

    @abstractmethod
    def baseline(self, dependence: Dependence) -> Baseline: ...

    @abstractmethod
    def rule(self, evidence: Evidence, sizes: SizePath, dependence: Dependence) -> Rule: ...

    def weighted_rule(self, shares: Shares, dependence: Dependence) -> Rule:
        """Return the rule for weights. By default they are fixed shares of the budget."""
        assert shares.weights is not None
        funded = shares.weights * shares.sizes.funded
        sizes = path_of(WeightedSizes(pd.Series(funded, shares.sizes.labels)))
        return self.rule(shares.evidence, sizes, dependence)

    def weighted_name(self, dependence: Dependence) -> str:
        """Name that rule, if it is another than `rule`."""
        return ""

    def batch(self, sizes: SizePath, dependence: Dependence) -> BatchRule | None:
        """Return a quick form of `rule` for simulated studies, if there is one."""
        return None

    def budget(self, discoveries: Floats) -> Floats | float:
        """Return about what the sizes add up to where the rule stops, with so many discoveries."""
        return self.q

    def allows(self, dependence: Dependence) -> bool:
        """Return whether there is a rule for this dependence, with these options."""
        return dependence.counts_errors

    def proven(self, sizes: SizePath, dependence: Dependence) -> bool:
        return True

    def variants(self, dependence: Dependence) -> tuple[ErrorRate, ...]:
        return ()

    @property
    def name(self) -> str:
        """What is controlled, as it is printed."""
        return self.keyword.upper()

    @property
    def in_words(self) -> str:
        return f"{self.full_name} ({self.name})"

    @property
    def promise(self) -> str:
        """The bound in a biologist's words."""
        return f"The {self.full_name} is at most {self.q:.12g}"

    @property
    def row(self) -> str:
        """The rule's row in a comparison; `column` is that of its mean loss."""
        return f"optimal-{self.keyword}"

    @property
    def column(self) -> str:
        return self.keyword

    @property
    def largest_p(self) -> float:
        """The largest p-value that equal sizes can reject."""
        return 1.0

    @property
    def cut(self) -> float | None:
        """The p-value below which a learner must see no detail; None if learning has no proof."""
        return None

    @property
    def needs_weights(self) -> bool:
        """Whether only `weighted_rule` can serve these options."""
        return False

    @property
    def caution(self) -> str:
        """A sentence that must go with the results, real or simulated, if there is one."""
        return ""
