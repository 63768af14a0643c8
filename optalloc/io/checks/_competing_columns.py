"""Several columns that could play one role: one is used if they agree, and none is guessed."""

from __future__ import annotations

import re

import numpy as np

from optalloc._inputs import Floats
from optalloc.io._messages import column_option
from optalloc.io._vocabulary import key, side_of, words
from optalloc.io.checks._sample import Sample
from optalloc.io.columns._headers import Headers
from optalloc.io.columns._ids import holds_words
from optalloc.io.columns._pvalues import GIVEN
from optalloc.io.columns._rows import Rows
from optalloc.io.columns._statistics import rank_correlation
from optalloc.io.sources._cell_values import as_text, matches

#: The roles for which agreeing columns are as good as one.
SETTLED = ("id", "pvalue", "log10_pvalue", "effect", "ratio")
#: Found in the header of p-values that test an assumption, or a baseline.
_SIDE_ISSUE = re.compile(
    "het|hwe|hardy|miss|shapiro|normal|levene|bartlett|egger|pleio|topsnp|intercept|^q(stat)?p"
)
#: Found in the header of p-values that are adjusted or logged, or are proportions.
_OTHER_USE = re.compile(
    "adj|fdr|bonf|holm|sidak|hoch|hommel|fwer|benjamini|qval|log|thresh|cutoff"
    f"|^p([012]|hat|cases?|controls?)$|{_SIDE_ISSUE.pattern}"
)
_OTHER_WORDS = {"q", "qe", "bh", "by", "sig", "corrected", "min", "best", "top", "lead"}
_PLAINEST = ("p", "pval", "pvals", "pvalue", "pvalues")
_RESAMPLED = re.compile("perm|emp|beta")
#: The header of the number of tests that a row sums up, or of the best among them.
TESTS_IN_ROW = re.compile(
    "(n|num|number)(of)?(vars?|variants|snps?|tests|probes|cpgs)(incis)?"
    "|(top|best|lead)(var|variant|snp|probe|cpg)(id)?"
)
#: Fewer statistics than this may all be whole because they were typed.
_FEWEST_COUNTS = 5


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
        numeric = [i for i in found if role == "effect" and not holds_words(rows.columns[i])]
        if len(numeric) == 1:
            headers.settle(role, numeric[0])  # SAS names each term in a column Effect.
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


def set_aside_counts(rows: Rows) -> None:
    """Take the role t or z from a column of counts, as is the T of a transmission test."""
    headers = rows.headers
    given = [i for role in GIVEN for i in headers.candidates(role)]
    for role in ("t", "z"):
        if role not in headers or role in headers.chosen or not given:
            continue
        position = headers.only(role)
        values, p = rows.peek(position, rows.sample), rows.peek(given[0], rows.sample)
        if values is None or p is None:
            continue
        known = values[~np.isnan(values)]
        whole = known.size >= _FEWEST_COUNTS and ((known >= 0) & (known == np.floor(known))).all()
        if whole and not abs(rank_correlation(values, p)) > 0.95:
            headers.release(role)
            rows.notes.add(f"{rows.name(position)!r} holds counts, and is not used as a statistic.")


def set_aside_method_names(rows: Rows) -> None:
    """Take the role statistic from a column that only names the method, if p-values are given."""
    headers = rows.headers
    found = headers.candidates("statistic")
    if len(found) != 1 or "statistic" in headers.chosen or not any(r in headers for r in GIVEN):
        return
    if (
        holds_words(rows.columns[found[0]])
        and matches(as_text(rows.columns[found[0]]), r"^\pL").all()
    ):
        headers.release("statistic")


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


def other_sets(headers: Headers) -> list[int]:
    """Return the p-values of further tests that have an effect or a statistic of their own."""
    own = (header for role in GIVEN for header in headers.record.roles.get(role, ()))
    if not headers.chosen.isdisjoint(GIVEN) or any(map(headers.spelled, own)):
        return []
    names = {i: headers.table.headers[i] for i in headers.others if i not in headers.misleading}
    like = {*headers.like_pvalues(), *filter(headers.has_own_se, names)}
    return [
        i
        for i, name in names.items()
        if i in like and not (_SIDE_ISSUE.search(key(name)) or side_of(name)) and headers.set_of(i)
    ]


def require_one_set(rows: Rows) -> None:
    """Refuse a table with two sets of results: the plainer may be a copy of the program's input."""
    headers = rows.headers
    role = "pvalue" if "pvalue" in rows else "log10_pvalue"
    if role not in rows:
        return
    rivals = []
    for position in other_sets(headers):
        other = rows.peek(position, rows.sample)
        if other is not None and not _agree(rows[role][rows.sample], other):
            rivals.append(position)
    if rivals:
        raise ValueError(
            "the table has several sets of results, with the p-values "
            f"{headers.listed([headers.only(role), *rivals])}. One may be a copy of the program's "
            f"input. Choose the test to decide with {column_option('pvalue')}: its own effect and "
            "standard error are then used"
        )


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
