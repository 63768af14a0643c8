"""How to build the same curves again for a study of another size."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np

Curves = TypeVar("Curves")


@dataclass(frozen=True, eq=False)
class Recipe(Generic[Curves]):
    """A study of size `n`, counted in `unit`. `at` takes any real size from `least` upwards."""

    n: float
    unit: str
    least: int
    #: Builds the curves with every sample size multiplied by its argument.
    scaled: Callable[[float], Curves]

    def at(self, n: float) -> Curves:
        """Return the curves of a study of size n, with all its sample sizes in proportion."""
        if not n >= self.least:
            raise ValueError(f"n must be at least {self.least} {self.unit}, not {n!r}")
        return self.scaled(n / self.n)


@dataclass(frozen=True, eq=False)
class Scaled(Generic[Curves]):
    """Calls a constructor with the arguments in `sizes` multiplied by a factor."""

    constructor: Callable[..., Curves]
    fixed: Mapping[str, Any]
    sizes: Mapping[str, Any]

    def __call__(self, factor: float) -> Curves:
        # Rounding keeps a whole size whole, although n / self.n is inexact.
        sizes = {name: np.round(size * factor, 9) for name, size in self.sizes.items()}
        return self.constructor(**self.fixed, **sizes)


def whole_above(x: float) -> int:
    """Return the least whole number that reaches x, give or take rounding error."""
    return max(math.ceil(x * (1 - 1e-14)), 1)
