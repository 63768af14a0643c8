"""The columns beside a study's results: annotations, chromosomes and adjusted p-values."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa

from optalloc.io._messages import clipped
from optalloc.io._vocabulary import is_adjusted, key
from optalloc.io.columns._effects import LIMITS
from optalloc.io.columns._headers import Headers
from optalloc.io.columns._rows import Rows
from optalloc.io.sources._cell_values import MISSING, as_index, as_text, composed
from optalloc.io.sources._table import is_number
from optalloc.study import Annotation, Extras

# These ignore the outcome, and so are independent of a null's p-value. A saved design may ask for
# them as a whole, so a change here needs a new name for its rule of learning.
_ABUNDANCE = re.compile("basemean|aveexpr|amean|logcpm|meanobs")
_FREQUENCY = re.compile(
    "maf|eaf|af|freq|frq|a1freq|afallele2|freq1|altfreqs?|(effect|minor)allelefreq(uency)?"
)
_PVALUES = ("pvalue", "pvalue_greater", "pvalue_less", "log10_pvalue")
_RESULTS = (*_PVALUES, "effect", "ratio", "auc", "se", "z", "t", "chisq", "statistic")
#: A column with words among this share of numbers is mistyped, and not one of classes.
_MOSTLY = 0.9


def _safe(headers: Headers) -> list[int]:
    found = headers.matching(_ABUNDANCE)[:1] + headers.matching(_FREQUENCY)[:1]
    return found + headers.candidates("n")[:1]


def _adjusted(headers: Headers) -> list[int]:
    return headers.adjusted()[:1]


def _asked(headers: Headers, name: str) -> int:
    position = headers.find(name, "an annotation or block")
    header = headers.table.headers[position]
    own = any(position in headers.candidates(role) for role in _RESULTS)
    if own or is_adjusted(header) or any(limit.fullmatch(key(header)) for limit in LIMITS):
        raise ValueError(
            f"{header!r} is part of the study's own result, so weighting by it would void the "
            "guarantee. An annotation must be known without the outcome, as a mean count is"
        )
    return position


def extra_columns(headers: Headers, wanted: Sequence[str]) -> list[int]:
    """Return the columns that `read_extras` needs."""
    asked, safe = [_asked(headers, name) for name in wanted], _safe(headers)
    # A column that the caller names is no longer a candidate for the effects' direction.
    headers.others = [i for i in headers.others if i in safe or i not in asked]
    return [*safe, *_adjusted(headers), *asked]


def annotation_in(rows: Rows, position: int) -> Annotation:
    """Return a column as numbers, or else as classes. A declared category is always one."""
    column = rows.columns[position]
    if not pa.types.is_dictionary(column.type) and (numbers := rows.peek(position)) is not None:
        return np.clip(numbers, -1e300, 1e300)  # the logarithm of 0 keeps its place in the order
    classes = classes_in(rows, position)
    words = np.array([not is_number(name) for name in classes.categories])
    counts = np.bincount(classes.codes[classes.codes >= 0], minlength=words.size)
    if words.size > 50 and words.any() and counts[~words].sum() >= _MOSTLY * counts.sum():
        raise ValueError(
            f"{rows.name(position)!r} holds numbers, but also "
            f"{clipped(classes.categories[words][0])!r}: correct that cell, or leave it blank"
        )
    return classes


def classes_in(rows: Rows, position: int) -> pd.Categorical:
    classes = pd.Categorical(as_index(composed(as_text(rows.columns[position]))))
    return classes.remove_categories(classes.categories.intersection(MISSING))


def read_extras(rows: Rows, wanted: Sequence[str]) -> Extras:
    """Return the `wanted` columns under those names, and the ones that need no asking."""
    headers, columns = rows.headers, dict[str, Annotation]()
    for position in _safe(headers):
        values = rows.peek(position)
        if values is not None and np.nanmin(values) < np.nanmax(values):
            # Power depends on how rare an allele is, and not on which of the two was counted.
            folded = position in headers.matching(_FREQUENCY) and np.nanmax(values) <= 1
            columns[rows.name(position)] = np.minimum(values, 1 - values) if folded else values
    safe, adjusted, chromosome = tuple(columns), None, None
    for position in _adjusted(headers):
        if (values := rows.peek(position)) is not None:
            columns[adjusted := rows.name(position)] = values
    for position in headers.candidates("chromosome")[:1]:
        columns[chromosome := rows.name(position)] = classes_in(rows, position)
    for name in wanted:
        columns.setdefault(name, annotation_in(rows, _asked(headers, name)))
    return Extras(columns, safe, adjusted, chromosome)
