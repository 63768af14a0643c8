"""Any discrete statistic, from the probabilities of its values."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from optalloc._inputs import Floats, choice, positions, require, vector
from optalloc.roc._alternative import ALTERNATIVES
from optalloc.roc._polyline import Lines
from optalloc.roc.discrete._attainable import Attainable, distinct, polygons
from optalloc.roc.distributions._counts import Listed


class Discrete(Attainable):
    """Power curves of exact tests of any discrete statistic.

    Parameters
    ----------
    null, p : array_like, or a list or mapping of them
        The probabilities of the statistic's values, from the lowest value to the highest, under
        the null and under the alternative. Give a list or a mapping for several tests, whose
        numbers of values may differ; a single set of probabilities then serves them all.
        `pvalues` takes the position of each observed value, counted from 0.
    alternative : {"two-sided", "greater", "less"}
        Which values speak against the null: the unlikely ones, the high or the low.
    randomize : bool
        As for `FisherExact`.

    Examples
    --------
    >>> import optalloc as oa
    >>> curves = oa.roc.Discrete([0.9, 0.08, 0.02], [0.3, 0.3, 0.4], "greater")
    >>> curves.pvalues([0, 1, 2])
    array([1.  , 0.1 , 0.02])
    >>> curves.power([0.01, 0.02, 0.05, 0.1])
    array([0. , 0.4, 0.4, 0.7])
    """

    def __init__(
        self, null: Any, p: Any, alternative: str = "two-sided", *, randomize: bool = False
    ) -> None:
        choice(alternative, "alternative", ALTERNATIVES)
        pairs, labels = _paired(null, p)
        # Equal tests share a curve, so that they are seen to be equal.
        keys = np.array([a.tobytes() + b.tobytes() for a, b in pairs], dtype=object)
        rows, tests = distinct(keys)
        lengths = np.array([pairs[i][0].size for i in rows])
        law, other = (Listed(np.concatenate([pairs[i][j] for i in rows]), lengths) for j in (0, 1))
        tables = (
            (outcomes, other.at(outcomes.tests[:, None], outcomes.value) * outcomes.real)
            for _, outcomes in law.listed(np.arange(rows.size), law.low, law.high)
        )
        x, y, order = polygons(tables, alternative)
        super().__init__(
            Lines(x, y),
            {"curve": np.argsort(order)[tests]},
            labels,
            {"values": lengths[tests]},
            law=law,
            tests=tests,
            stepped=np.ones(rows.size, bool),
            no_effect=np.array([np.array_equal(*pairs[i]) for i in rows[order]]),
            alternative=alternative,
            randomize=randomize,
        )

    def _describe(self) -> str:
        return f"exact tests of discrete statistics, {super()._describe()}"


def _laws(given: Any, name: str) -> tuple[list[Floats], pd.Index | None]:
    """Return the sets of probabilities in an argument, and their labels."""
    if isinstance(given, Mapping | pd.DataFrame):
        entries, labels = list(given.items()), pd.Index(list(given))
    else:
        several = pd.api.types.is_list_like(given) and any(map(pd.api.types.is_list_like, given))
        entries, labels = list(enumerate(given if several else [given])), None
    if not entries:
        raise ValueError(f"{name} is empty: give the probabilities of each test's values")
    laws = []
    for key, entry in entries:
        which = name if len(entries) == 1 and labels is None else f"{name}[{key!r}]"
        law = vector(entry, which)[0]
        require(law >= 0, law, which, "not be negative", None)
        if abs(law.sum() - 1) > 1e-6:
            raise ValueError(
                f"{which} must add up to 1, not {law.sum():.8g}: list every value of the "
                "statistic, or let the last stand for all from there on"
            )
        laws.append(law / law.sum())
    return laws, labels


def _paired(null: Any, p: Any) -> tuple[list[tuple[Floats, Floats]], pd.Index | None]:
    (nulls, labels), (others, own) = _laws(null, "null"), _laws(p, "p")
    if labels is not None and own is not None:
        others = [others[i] for i in positions(labels, own, "p")]
    if len(nulls) == 1 and labels is None:
        nulls = nulls * len(others)
    if len(others) == 1 and own is None:
        others = others * len(nulls)
    if len(nulls) != len(others):
        raise ValueError(f"null is for {len(nulls):,} tests, but p is for {len(others):,}")
    labels = own if labels is None else labels
    for i, (a, b) in enumerate(zip(nulls, others, strict=True)):
        if a.size != b.size:
            raise ValueError(
                f"null and p must list the same values, but have {a.size:,} and {b.size:,} for "
                f"test {i if labels is None else labels[i]!r}"
            )
    return list(zip(nulls, others, strict=True)), labels
