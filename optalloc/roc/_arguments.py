"""The arguments of a planner's constructor, and the recipe that is made from them."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from optalloc._inputs import Floats, Values, per_hypothesis, require, vector
from optalloc.roc._contract import ROC
from optalloc.roc._recipe import Recipe, Scaled, whole_above

R = TypeVar("R", bound=ROC)


class Arguments:
    """A constructor's numerical arguments, with one value of each for each hypothesis."""

    def __init__(self, **arguments: Values) -> None:
        given = {name: value for name, value in arguments.items() if value is not None}
        read = {name: vector(value, name) for name, value in given.items()}
        self.labels = next((own for _, own in read.values() if own is not None), None)
        m = max((array.size for array, _ in read.values()), default=1)
        self.values = {
            name: per_hypothesis(value, name, m, self.labels)[0] for name, value in given.items()
        }
        self._least_factor = 0.0

    def __getitem__(self, name: str) -> Floats:
        if name not in self.values:
            raise ValueError(f"{name} must be a number, or one for each hypothesis, not None")
        return self.values[name]

    def check(self, name: str, ok: np.ndarray, rule: str) -> None:
        require(ok, self[name], name, rule, self.labels)

    def size(self, name: str, least: float) -> Floats:
        """Return a sample size that must be at least `least`, now and when it is rescaled."""
        self.check(name, self[name] >= least, f"be at least {least:g}")
        self._least_factor = max(self._least_factor, least / self[name].min())
        return self[name]

    def label(self, values: Floats) -> Any:
        return values if self.labels is None else pd.Series(values, self.labels)

    def two_groups(self, first: str, second: str, least: float) -> tuple[Floats, Floats]:
        n1 = self.size(first, least)
        return n1, self.size(second, least) if second in self.values else n1

    def with_recipe(
        self,
        roc: R,
        constructor: Callable[..., ROC],
        sizes: tuple[str, ...],
        unit: str,
        options: Mapping[str, Any],
    ) -> R:
        """Record how to rebuild `roc`. The first of `sizes`, at its largest, is the study's n."""
        values = {name: self.label(array) for name, array in self.values.items()}
        scaled = {name: values.pop(name) for name in sizes if name in values}
        n = float(self[sizes[0]].max())
        if (self[sizes[0]] < n).any():
            unit += " (for the largest test, the others in proportion)"
        least = whole_above(n * self._least_factor)
        roc._recipe = Recipe(n, unit, least, Scaled(constructor, {**values, **options}, scaled))
        return roc
