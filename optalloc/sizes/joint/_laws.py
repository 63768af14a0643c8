"""What is assumed of the null p-values together, and the two laws that need no parameters."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from optalloc._inputs import Floats

#: Work that goes through every subset of the tests doubles with each one.
MOST_TESTS = 16


class JointLaw(ABC):
    """Gives the chance, or a bound on it, that any null p-value is at most its size."""

    #: The value of the keyword `dependence`.
    name: ClassVar[str]
    #: What the guarantee assumes, to follow "provided that".
    premise: str
    #: Why the chance is not exact even so; "" if it is.
    approximation: str = ""

    @abstractmethod
    def chance(self, sizes: Floats) -> float: ...

    @abstractmethod
    def of_subsets(self, sizes: Floats) -> Floats:
        """Return the chance for every subset of the tests. Bit i of the index stands for test i."""

    def claim(self, q: float) -> str:
        """Return the guarantee of a rule that holds this chance at q."""
        if self.approximation:
            return (
                f"FWER control at {q:.12g} is approximate, not proven: {self.approximation}. It "
                f"assumes that {self.premise}."
            )
        return f"The FWER is at most {q:.12g}, provided that {self.premise}."


class IndependentLaw(JointLaw):
    name = "independent"
    premise = "the null p-values are valid and independent"

    def chance(self, sizes: Floats) -> float:
        return float(1 - np.prod(1 - sizes))

    def of_subsets(self, sizes: Floats) -> Floats:
        chances = np.zeros(1)
        for size in sizes:
            chances = np.concatenate([chances, chances + size * (1 - chances)])
        return chances


class AnyLaw(JointLaw):
    """Bonferroni's bound."""

    name = "arbitrary"
    premise = "the null p-values are valid, however they depend on each other"

    def chance(self, sizes: Floats) -> float:
        return float(sizes.sum())

    def of_subsets(self, sizes: Floats) -> Floats:
        sums = np.zeros(1)
        for size in sizes:
            sums = np.concatenate([sums, sums + size])
        return sums
