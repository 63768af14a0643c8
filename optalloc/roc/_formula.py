"""Calling a user's power function, and its derivative, for any selection of the hypotheses."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from optalloc._inputs import Floats, Ints
from optalloc.roc._contract import Parameters

_ADVICE = (
    "It must map an array of sizes to their powers, element by element, using autograd.numpy, "
    "optalloc.roc.normal_cdf and optalloc.roc.normal_quantile in place of numpy, math and scipy"
)
_BATCH = 1 << 16


class Formula:
    """A power function with its keyword parameters, for `m` hypotheses."""

    def __init__(self, function: Callable[..., Any], parameters: Parameters, m: int | None) -> None:
        self.function, self.parameters = function, parameters
        # A function that holds arrays of its own gives many powers for one size, or fails.
        first = {name: values[:1] for name, values in parameters.items()}
        try:
            width = np.size(function(np.full(1, 0.3), **first))
        except Exception as error:
            if m is None:
                raise _unusable("be called", error) from error
            width = m
        self.m = width if m is None else m
        if width not in (1, self.m) or not width:
            raise ValueError(f"power returns {width:,} values, but there are {self.m:,} hypotheses")
        #: Whether it must be given a size for every hypothesis, in order, at each call.
        self._whole = width > 1
        self._stacks = self._whole and self._takes_stacks()

    def _takes_stacks(self) -> bool:
        """Return whether the function treats each row of a matrix of sizes as one call."""
        sizes = np.linspace(0.1, 0.9, 3 * self.m).reshape(3, self.m)
        apart = [self._call(row, self.parameters, False) for row in sizes]
        try:
            return np.array_equal(self._call(sizes, self.parameters, False), apart)
        except ValueError:
            return False

    def __call__(self, sizes: Floats, rows: Ints, slope: bool = False) -> Floats:
        """Return the power, or its derivative, of hypotheses `rows` at `sizes`."""
        if not rows.size:
            return np.empty(0)
        if not self._whole:
            return self._call(sizes, {k: v[rows] for k, v in self.parameters.items()}, slope)
        # The k-th request for each hypothesis goes into the k-th call.
        order = np.argsort(rows, kind="stable")
        turn = np.empty_like(rows)
        turn[order] = np.arange(rows.size) - np.searchsorted(rows[order], rows[order])
        result, turns = np.empty(rows.size), int(turn.max()) + 1
        height = max(_BATCH // self.m, 1) if self._stacks else 1
        for start in range(0, turns, height):
            now = np.flatnonzero((turn >= start) & (turn < start + height))
            cells = turn[now] - start, rows[now]
            table = np.full((min(height, turns - start), self.m), 0.3)
            table[cells] = sizes[now]
            answer = self._call(table if self._stacks else table[0], self.parameters, slope)
            result[now] = answer.reshape(table.shape)[cells]
        return result

    def _call(self, sizes: Floats, parameters: Parameters, slope: bool) -> Floats:
        from autograd import elementwise_grad

        function = elementwise_grad(self.function) if slope else self.function
        try:
            with np.errstate(all="ignore"):
                answer = np.array(function(sizes.copy(), **parameters), dtype=float)
        except Exception as error:
            raise _unusable("be differentiated" if slope else "be called", error) from error
        if answer.shape != sizes.shape:
            raise ValueError(
                f"power returned shape {answer.shape} for sizes of shape {sizes.shape}. {_ADVICE}"
            )
        return answer

    def check_traced(self) -> None:
        """Raise an error if autograd loses track of the sizes, or one size moves another test."""
        rows = np.arange(self.m)
        sizes = np.linspace(0.01, 0.6, self.m)
        with warnings.catch_warnings():
            warnings.filterwarnings("error", "Output seems independent of input")
            self(sizes, rows, slope=True)
        moved = np.where(rows % 2, sizes / 2, sizes)
        before, after = self(sizes, rows)[::2], self(moved, rows)[::2]
        if not np.allclose(before, after, rtol=1e-12, atol=0, equal_nan=True):
            raise ValueError(f"power lets one test's size change another's power. {_ADVICE}")


def _unusable(what: str, error: Exception) -> ValueError:
    return ValueError(f"power could not {what} ({type(error).__name__}: {error}). {_ADVICE}")
