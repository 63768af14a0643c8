"""What the selectors need to know of a size function."""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from optalloc._display import SHOWN_ROWS, Printable, Summary, hypotheses, ids
from optalloc._inputs import Bools, Floats, Ints, probability
from optalloc._numerics import elementwise
from optalloc.roc import ROC, Parameters, Spacing
from optalloc.sizes import scales
from optalloc.sizes._interpolation import Cells
from optalloc.sizes._sums import SizeSum

WEIGHT_SPACING = Spacing(offset=0.0, width=0.2)


class SizeFunction(Printable, ABC):
    """A size function A: call it with α in [0, 1] to get one size for each hypothesis.

    Attributes
    ----------
    labels : pandas.Index or None
        The hypotheses' names, if they were given.
    """

    #: Whether the sizes come from a user's function, of which nothing is known but its values.
    _user_defined = False
    #: The curves from which fixed shares were worked out, which say what the tests are.
    _source: ROC | None = None

    def __init__(
        self,
        parameters: Parameters,
        smooth: Mapping[str, Spacing | None],
        funded: Bools,
        labels: pd.Index | None,
    ) -> None:
        """`funded` is false for a hypothesis whose size is always 0."""
        self._parameters, self._smooth, self._funded = parameters, smooth, funded
        self.labels = labels

    @abstractmethod
    def _solve(self, parameters: Parameters, log_price: Floats) -> Floats:
        """Return the log cost of each hypothesis at its own price, which may be infinite."""

    @abstractmethod
    def _entry(self, parameters: Parameters, log_p: Floats) -> Floats:
        """Return the highest log price at which each size reaches its p-value; NaN if none does."""

    @abstractmethod
    def _sizes(self, alpha: float) -> Floats:
        """Return A(α)."""

    @abstractmethod
    def _describe(self) -> str: ...

    def _problem(self) -> tuple[ROC | None, Floats | None]:
        """Return the curves for which the sizes are optimal, and any importance other than 1."""
        return None, None

    def _alpha(self, log_prices: Floats, total_cost: Floats) -> Floats:
        """Return α at these prices, given Σ −log(1 − A_m) there."""
        return -np.expm1(-total_cost)

    def _equal_alpha(self, size: Floats, m: int) -> Floats:
        """Return α at which each of m equal sizes is `size`."""
        with np.errstate(divide="ignore"):
            return -np.expm1(m * np.log1p(-size))

    @cached_property
    def _path(self) -> SizePath:
        return SizePath(self)

    def _equal_sizes(self, alpha: float) -> Floats:
        funded = int(self._funded.sum())
        share = alpha if funded == 1 else -np.expm1(-scales.budget(alpha) / funded)
        return np.where(self._funded, share, 0.0)

    def __len__(self) -> int:
        return self._funded.size

    def __call__(self, alpha: float) -> Any:
        """Return the sizes at `alpha`: an array, or a Series if the hypotheses have labels."""
        sizes = self._sizes(probability(alpha, "alpha"))
        return sizes if self.labels is None else pd.Series(sizes, self.labels, name="size")

    def _summary(self) -> Summary:
        table = pd.DataFrame({"id": ids(self.labels, len(self))[:SHOWN_ROWS]})
        table["size at alpha = 0.05"] = self._sizes(0.05)[:SHOWN_ROWS]
        return Summary(f"{self._describe()} for {hypotheses(len(self))}", [], table, len(self))


class SizePath:
    """A size function as the procedures read it: along the log price ℓ, and in sums.

    ℓ falls from +inf to −inf as α rises to 1. α itself would not do, since it rounds to 1 as soon
    as a few dozen false discoveries are expected.
    """

    def __init__(self, function: SizeFunction) -> None:
        self.function, self.labels, self.funded = function, function.labels, function._funded
        self.at, self.alpha, self.equal_alpha = (
            function._sizes,
            function._alpha,
            function._equal_alpha,
        )
        self.user_defined, self.description = function._user_defined, function._describe()
        self.roc, self.importance = function._problem()
        #: The tests' curves, if they are known, whether or not the sizes are optimal for them.
        self.curves = function._source if self.roc is None else self.roc
        #: Whether sums of sizes can be interpolated between prices, but for a lone kink.
        self.smooth = not (self.user_defined or (self.roc is not None and self.roc._corners))

    def __len__(self) -> int:
        return self.funded.size

    @cached_property
    def equal(self) -> bool:
        """Whether all funded hypotheses have the same size at every α."""
        first = int(np.argmax(self.funded))
        return all(
            not ((values != values[first]) & self.funded).any()
            for values in self.function._parameters.values()
        )

    @cached_property
    def cells(self) -> Cells:
        function = self.function
        summed = self.roc._summed if self.roc is not None and self.importance is None else None
        creased = self.roc is not None and (self.roc._corners or not self.roc._concave)
        parameters, smooth = function._parameters, function._smooth
        return Cells(function._solve, parameters, smooth, self.funded, summed, creased)

    @cached_property
    def everyone(self) -> SizeSum:
        return SizeSum(self.cells, self.funded)

    def sum_over(self, counted: Bools) -> SizeSum:
        """Return the sum over some hypotheses, which the caller must not change."""
        return self.everyone if counted.all() else SizeSum(self.cells, counted)

    def log_costs(self, log_price: float) -> Floats:
        return self.cells.log_costs(np.array([log_price]))[0]

    def entry(self, log_p: Floats, rows: Ints | None = None) -> Floats:
        """Return the log price at which each size, or each of `rows`, reaches its p-value.

        It is NaN if the size never does.
        """
        function = self.function

        def work(part: slice) -> Floats:
            chosen = part if rows is None else rows[part]
            parameters = {name: x[chosen] for name, x in function._parameters.items()}
            return np.where(self.funded[chosen], function._entry(parameters, log_p[part]), np.nan)

        return elementwise(work, log_p.size)


def with_curves(sizes: SizePath, curves: ROC) -> SizePath:
    """Return the same sizes, as those of the tests that have these curves."""
    known = copy.copy(sizes)
    known.curves = curves
    return known


def weight_parameter(weights: Floats) -> Floats:
    """Scale weights to at most 1. A weight of 0, which is never used, becomes 1."""
    return np.where(weights > 0, np.maximum(weights / weights.max(), 1e-300), 1.0)
