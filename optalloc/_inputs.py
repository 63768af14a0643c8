"""Checks that turn a caller's arguments into arrays, or say what is wrong with them."""

from __future__ import annotations

import math
import numbers
import sys
import warnings
from collections.abc import Iterable, Mapping, Sequence
from itertools import islice
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.intp]
Bools: TypeAlias = NDArray[np.bool_]
#: A number, a sequence, an array, a labelled Series or a mapping from labels to numbers.
Values: TypeAlias = Any


class OptallocWarning(UserWarning):
    """The input can be used, but the result may not mean what was intended."""


def warn(message: str) -> None:
    """Issue an `OptallocWarning` that points at the caller's own line."""
    package, frame, depth = str(Path(__file__).parent), sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(package):
        frame, depth = frame.f_back, depth + 1
    warnings.warn(message, OptallocWarning, stacklevel=depth)


def a_few(items: Iterable[Any], total: int | None = None, most: int = 5) -> str:
    """List the first few items for a message, and count the others."""
    total = len(items) if total is None else total  # type: ignore[arg-type]
    shown = [item.item() if isinstance(item, np.generic) else item for item in islice(items, most)]
    listed = ", ".join(map(repr, shown))
    return listed if total <= most else f"{listed} and {total - most:,} more"


def spelled(value: Any) -> str:
    """Return a value that a caller names as a file spells it: 1, and not 1.0."""
    whole = isinstance(value, float | np.floating) and float(value).is_integer()
    return str(int(value)) if whole else str(value).strip()


def number(value: Any, name: str) -> float:
    """Return one finite number."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise ValueError(f"{name} must be one finite number, not {value!r}")
    return float(value)


def probability(value: Any, name: str) -> float:
    """Return one number in [0, 1]."""
    result = number(value, name)
    if not 0 <= result <= 1:
        raise ValueError(f"{name} must lie in [0, 1], not {result:g}")
    return result


def count(value: Any, name: str, least: int = 1) -> int:
    """Return one whole number."""
    result = number(value, name)
    if result != int(result) or result < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return int(result)


def flag(value: Any, name: str) -> bool:
    """Return True or False."""
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def choice(value: Any, name: str, options: Sequence[str]) -> str:
    """Return one of `options`."""
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}, not {value!r}")
    return value


def vector(values: Values, name: str, *, missing: bool = False) -> tuple[Floats, pd.Index | None]:
    """Return a private one-dimensional copy of `values`, and its labels if it has any.

    NaN is an error unless `missing` allows it, and infinities always are.
    """
    if isinstance(values, Mapping):
        values = pd.Series(values)
    labels = values.index if isinstance(values, pd.Series) else None
    if labels is not None and not labels.is_unique:
        twice = labels[labels.duplicated()].unique()
        raise ValueError(f"{name} has duplicate labels: {a_few(twice)}")
    try:
        if labels is not None:
            values = values.to_numpy(dtype=float, na_value=np.nan)
        elif isinstance(values, np.ma.MaskedArray):
            values = np.ma.filled(values.astype(float), np.nan)
        if np.iscomplexobj(values):
            raise TypeError("got complex numbers")
        array = np.array(values, dtype=float, ndmin=1)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must hold numbers: {error}") from None
    if array.ndim != 1:
        raise ValueError(f"{name} must be one-dimensional, but has shape {array.shape}")
    if array.size == 0:
        raise ValueError(f"{name} is empty: give one value for each hypothesis")
    require(~np.isinf(array) if missing else np.isfinite(array), array, name, "be finite", labels)
    return array, labels


def require(ok: Bools, values: Floats, name: str, rule: str, labels: pd.Index | None) -> None:
    """Raise an error that names the first entry of `values` that breaks `rule`."""
    if ok.all():
        return
    bad = np.flatnonzero(~ok)
    where = f"position {bad[0]}" if labels is None else a_few(labels[bad[:1]])
    others = f" (and {bad.size - 1:,} more)" if bad.size > 1 else ""
    raise ValueError(f"{name} must {rule}, but is {values[bad[0]]:g} at {where}{others}")


def like(labels: pd.Index, wanted: pd.Index) -> pd.Index:
    """Return whole-number labels as text if `wanted` are text, as a study's ids always are."""
    as_text = labels.inferred_type == "integer" and wanted.inferred_type == "string"
    return labels.astype(str) if as_text else labels


def positions(wanted: pd.Index, given: pd.Index, name: str) -> Ints:
    """Return where each of `wanted` stands in `given`; the two must hold the same labels."""
    given, wanted = like(given, wanted), like(wanted, given)
    if given.equals(wanted):
        return np.arange(len(wanted))
    found = given.get_indexer(wanted)
    absent, extra = wanted[found < 0], given[~given.isin(wanted)]
    if len(absent) or len(extra):
        faults = [f"it lacks {a_few(absent)}"] if len(absent) else []
        faults += [f"it has the unknown {a_few(extra)}"] if len(extra) else []
        raise ValueError(f"the labels of {name} must match the hypotheses: {'; '.join(faults)}")
    return found


def per_hypothesis(
    values: Values, name: str, m: int, labels: pd.Index | None
) -> tuple[Floats, pd.Index | None]:
    """Return one value for each of `m` hypotheses, in their order, and the labels now in force.

    A single number stands for all. Labelled values are aligned with `labels`, or supply them.
    """
    array, own = vector(values, name)
    if own is None and np.ndim(values) == 0:
        return np.full(m, array[0]), labels
    if own is not None and labels is not None:
        return array[positions(labels, own, name)], labels
    if array.size != m:
        raise ValueError(f"{name} has {array.size:,} values, but there are {m:,} hypotheses")
    return array, own if labels is None else labels


def per_row(values: Values, name: str, ids: pd.Index) -> Floats:
    """Return one value for each row of a table. A column of that table's frame needs no labels."""
    if isinstance(values, pd.Series) and values.index.equals(pd.RangeIndex(len(ids))):
        unlabelled = not like(values.index, ids).isin(ids).all()
        values = values.to_numpy() if unlabelled else values
    return per_hypothesis(values, name, len(ids), ids)[0]


def as_weights(values: Floats, name: str, labels: pd.Index | None) -> Floats:
    """Check that `values` can serve as weights."""
    require(values >= 0, values, name, "not be negative", labels)
    if not values.any():
        raise ValueError(f"{name} is 0 for every hypothesis: at least one must be positive")
    return values
