"""The data of many empirical curves, as a table's columns or a mapping's entries."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from optalloc._inputs import Bools, Ints, Values, a_few, positions, vector
from optalloc._numerics import over_chunks
from optalloc.roc.empirical._points import Name

T = TypeVar("T")


class Columns(NamedTuple):
    #: The data of each curve: a list, or the rows of a matrix.
    each: Any
    #: What messages call each curve; None for one that is alone.
    keys: Sequence[Any] | None
    labels: pd.Index | None

    def name(self, k: int) -> str:
        return "" if self.keys is None else f" of {self.keys[k]!r}"

    @property
    def lengths(self) -> Ints:
        if isinstance(self.each, np.ndarray):
            return np.full(len(self.each), self.each.shape[1])
        return np.array([len(x[0] if isinstance(x, tuple) else x) for x in self.each])

    def in_batches(self, work: Callable[[Any, Name], T]) -> list[T]:
        """Apply `work` to as many curves at a time as fit the cache."""
        ends = np.cumsum(self.lengths)

        def batch(part: slice) -> list[T]:
            first, stop = np.searchsorted(ends, [part.start, part.stop], "right")
            some = self.each[first:stop]
            return [work(some, lambda k: self.name(first + k))] if first < stop else []

        return [result for found in over_chunks(batch, int(ends[-1])) for result in found]


def entries(curves: Any, name: str) -> Columns:
    """Return the entries of a mapping or a list, unchecked."""
    labelled = isinstance(curves, Mapping | pd.DataFrame)
    if not labelled and not isinstance(curves, list | tuple | np.ndarray):
        raise ValueError(f"{name} must be a mapping or a list, not {type(curves).__name__}")
    items = list(curves.items() if labelled else enumerate(curves))
    if not items:
        raise ValueError(f"{name} is empty: give one entry for each hypothesis")
    keys = [key for key, _ in items]
    labels = pd.Index(keys) if labelled else None
    if labels is not None and not labels.is_unique:
        raise ValueError(f"{name} has duplicate labels: {a_few(labels[labels.duplicated()])}")
    return Columns([entry for _, entry in items], keys, labels)


def columns(table: Values, name: str, missing: bool = False) -> Columns:
    """Return the columns of a table, a mapping, or one column alone, as numbers.

    Those of a matrix are not checked to be finite.
    """
    if isinstance(table, Mapping | pd.DataFrame):
        found = entries(table, name)
    else:
        try:
            array = np.asarray(table, dtype=float)
        except (TypeError, ValueError) as error:
            message = f"{name} must hold numbers, in columns of one length: {error}"
            raise ValueError(message) from None
        if array.ndim == 2 and array.size:
            return Columns(array.T, range(array.shape[1]), None)
        found = entries(array.T, name) if array.ndim == 2 else Columns([array], None, None)
    for k, column in enumerate(found.each):
        found.each[k] = vector(np.asarray(column), name + found.name(k), missing=missing)[0]
    return found


def cases(is_case: Values, scores: Values) -> Bools:
    """Return which rows of `scores` are cases."""
    rule = "is_case must be True or 1 for a case and False or 0 for a control"
    try:
        case, rows = vector(is_case, "is_case")
    except ValueError as error:
        raise ValueError(f"{rule}, as from group == 'case' ({error})") from None
    if not np.isin(case, (0, 1)).all():
        raise ValueError(f"{rule}, but holds {a_few(np.unique(case))}")
    if rows is not None and isinstance(scores, pd.Series | pd.DataFrame):
        case = case[positions(scores.index, rows, "is_case")]
    return case == 1
