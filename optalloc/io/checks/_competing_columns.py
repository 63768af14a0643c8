"""Several columns that could play one role: one is used if they agree, and none is guessed."""

from __future__ import annotations

import re

import numpy as np

from optalloc._inputs import Floats
from optalloc.io._messages import column_option
from optalloc.io._vocabulary import key, side_of, words
from optalloc.io.checks._sample import Sample
from optalloc.io.columns._headers import Headers
from optalloc.io.columns._pvalues import GIVEN
from optalloc.io.columns._rows import Rows
from optalloc.io.sources._cell_values import as_text

#: The roles for which agreeing columns are as good as one.
SETTLED = ("id", "pvalue", "log10_pvalue", "effect", "ratio")
#: Found in the header of p-values that are adjusted or logged, or that test an assumption.
_OTHER_USE = re.compile(
    "adj|fdr|bonf|holm|sidak|hoch|hommel|fwer|benjamini|qval|log|thresh|cutoff|het|hwe|hardy|miss"
    "|shapiro|normal|levene|bartlett|egger|pleio|topsnp|^p([012]|hat|cases?|controls?)$"
)
_OTHER_WORDS = {"q", "qe", "bh", "by", "sig", "corrected", "min", "best", "top", "lead"}
_PLAINEST = ("p", "pval", "pvals", "pvalue", "pvalues")
_RESAMPLED = re.compile("perm|emp|beta")
#: The header of the number of tests that a row sums up, or of the best among them.
TESTS_IN_ROW = re.compile(
    "(n|num|number)(of)?(vars?|variants|snps?|tests|probes|cpgs)(incis)?"
    "|(top|best|lead)(var|variant|snp|probe|cpg)(id)?"
)


def _agree(first: Floats | None, second: Floats | None) -> bool:
    """Tell whether two columns of p-values are the same, but for rounding."""
    if first is None or second is None:
        return False
    return bool(np.allclose(first, second, rtol=0.01, atol=0, equal_nan=True))


def settle_rivals(rows: Rows) -> None:
    """Give a role to the first of its columns, if the others would lead to the same result."""
    headers = rows.headers
    for role in SETTLED:
        found = headers.candidates(role)
        if len(found) < 2 or role in headers.chosen or not set(found) <= set(rows.columns):
            continue
        if role == "id":
            first, *rest = (as_text(rows.columns[i]) for i in found)
            same = all(first.equals(other) for other in rest)
        else:
            first, *rest = (rows.peek(i) for i in found)
            same = all(_agree(first, other) for other in rest)
            # With no se to divide by, all that is taken from an effect is its sign.
            if role == "effect" and "se" not in headers and any(r in headers for r in GIVEN):
                same = first is not None and all(
                    other is not None and not (first * other < 0).any() for other in rest
                )
        if same:
            headers.settle(role, found[0])


def other_pvalues(headers: Headers) -> list[int]:
    """Return the columns of an unknown table that might be the p-values instead."""
    if headers.format != "plain" or "pvalue" not in headers or "pvalue" in headers.chosen:
        return []
    names = {i: headers.table.headers[i] for i in headers.like_pvalues()}
    return [
        i
        for i, name in names.items()
        if not (_OTHER_USE.search(key(name)) or _OTHER_WORDS & set(words(name)) or side_of(name))
    ]


def require_one_pvalue(rows: Rows, seen: Sample) -> None:
    """Refuse a table in which other raw p-values have as good a claim as those that were read."""
    headers = rows.headers
    if "pvalue" not in rows:
        return
    own, name = seen.p, rows.used["pvalue"]
    if fact := headers.misleading.get(headers.only("pvalue")):
        rows.notes.warn(f"{name!r} is {fact}: the error rate does not hold with it.")
    rivals, doubtful = [], False
    for position in other_pvalues(headers):
        other = rows.peek(position, rows.sample)
        if other is None or ((other < 0) | (other > 1)).any():
            continue
        both = ~np.isnan(own + other)
        # A rounded copy is no rival, nor is a column of flags.
        if np.allclose(own[both], other[both], 0.01, 5e-4) or np.isin(other[both], (0, 1)).all():
            continue
        rivals.append(position)
        # The p-value of the best of many fits its statistic too, but is below the right one.
        doubtful |= bool(np.mean(other[both] >= own[both]) > 0.9)
        doubtful |= bool(_RESAMPLED.search(key(rows.name(position))))
    if rivals and (doubtful or key(name) not in _PLAINEST or seen.misfit > 0.1):
        raise ValueError(
            f"the p-values could be in any of {headers.listed([headers.only('pvalue'), *rivals])}, "
            "which disagree. Choose the one that is uniform when the row's own null is true, with "
            f"{column_option('pvalue')}. If a row shows the best of many tests, also name its id "
            f"with {column_option('id')} and drop its sign with {column_option('effect', '')}"
        )
    if rivals:
        rows.notes.add(f"{name!r} fits the statistic, so {headers.listed(rivals)} is not used.")
    _warn_of_minima(rows, own)


def _warn_of_minima(rows: Rows, p: Floats) -> None:
    """Warn of p-values that are as small as the least of each row's many tests would be."""
    headers = rows.headers
    for position in headers.matching(TESTS_IN_ROW) if headers.format == "plain" else []:
        tests = rows.peek(position, rows.sample)
        many = p[~np.isnan(p) & (tests is None or tests >= 10)]
        if many.size >= 8 and np.quantile(many, 0.9) < 0.2:
            rows.notes.warn(
                f"Nearly every p-value is small, and {rows.name(position)!r} points to many tests "
                f"in a row. If {rows.used['pvalue']!r} is the best of them, the error rate does "
                "not hold: use p-values that allow for that choice, such as permutation ones."
            )
            return
