"""P-values that were adjusted for multiplicity, under a header that does not say so."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from optalloc._inputs import Floats
from optalloc.io._messages import column_option
from optalloc.io.checks._sample import Sample
from optalloc.io.columns._headers import Headers
from optalloc.io.columns._pvalues import PAIR, Statistic
from optalloc.io.columns._rows import Rows

#: The error in log p within which p-values count as those of the statistic.
_FITS = 0.1
#: The shape of fewer p-values than this tells nothing.
_FEWEST = 40


def count_columns(headers: Headers) -> list[int]:
    """Return the counts of an enrichment test whose own p-values are always adjusted."""
    return [i for header in headers.record.overlap for i in headers.spelled(header)[:1]]


def unadjusted(rows: Rows, statistic: Statistic | None, seen: Sample, p: Floats) -> Floats | None:
    """Return the raw log p-values if `p` is adjusted, or refuse if the table does not give them.

    None means that `p` seems to be raw.
    """
    headers = rows.headers
    if PAIR[0] in rows:
        return None
    name = rows.used["pvalue" if "pvalue" in rows else "log10_pvalue"]
    named = not headers.chosen.isdisjoint(("pvalue", "log10_pvalue"))
    if headers.record.overlap and headers.only("pvalue") in headers.spelled("p_value"):
        return _from_overlap(rows, p)
    sign = _twin(rows, seen) or _steps(rows, seen, p)
    if statistic is not None and not named and (sign or _are_inflated(rows, statistic, seen)):
        raw = np.where(np.isnan(p), np.nan, statistic.log_p(slice(None)))
        if seen.misfit > _FITS and _is_adjustment(p, np.exp(raw)):
            rows.notes.warn(
                f"{name!r} holds adjusted p-values. The raw ones are used instead, from "
                f"{statistic.description}."
            )
            return raw
    if sign and seen.misfit > _FITS:
        fault = f"{name!r} seems to be adjusted for multiple testing, as {sign}"
        if not named:
            role = "pvalue" if "pvalue" in rows else "log10_pvalue"
            raise ValueError(
                f"{fault}, but raw p-values are needed: export them too. If these are raw, say so "
                f"with {column_option(role, name)}"
            )
        rows.notes.warn(f"{fault}. Adjusting twice loses discoveries.")
    elif headers.format == "plain" and not named and _are_capped(seen):
        rows.notes.warn(
            f"Most of {name!r} is exactly 1 and the rest is small, as after Bonferroni's "
            "adjustment. Raw p-values are needed: if these are, say so with "
            f"{column_option('pvalue', name)}."
        )
    return None


def _twin(rows: Rows, seen: Sample) -> str | None:
    """Say so if the p-values are those of a column whose header calls it adjusted."""
    for position in rows.headers.adjusted():
        other = rows.peek(position, rows.sample)
        if other is None:
            continue
        # An adjustment leaves the largest p-value as it is, and one of 0.
        telling = (seen.p > 0) & (seen.p < np.nanmax(seen.p, initial=0)) & ~np.isnan(other)
        if "pvalue" in rows and np.unique(seen.p[telling]).size > max(0.9 * telling.sum(), _FEWEST):
            continue  # With no steps, each row was adjusted alone, which changes nothing.
        if telling.sum() >= 2 and np.allclose(seen.p[telling], other[telling], rtol=0.01, atol=0):
            return f"it gives the same p-values as {rows.name(position)!r}"
    return None


def _steps(rows: Rows, seen: Sample, p: Floats) -> str | None:
    """Say so if the large p-values pile up on flat steps, as those of Benjamini and Hochberg do.

    A valid p-value, even a discrete one, takes a value no more often than the gap below it allows.
    Sparse counts break that rule when tests are pooled, but they also give p-values of exactly 1.
    """
    some = seen.p[~np.isnan(seen.p)]
    if rows.headers.format != "plain" or some.size < _FEWEST:
        return None
    if np.mean(some > 0.7) < 1 / 3 or np.mean(some == 1) > 0.01:
        return None
    values, counts = np.unique(p[~np.isnan(p)], return_counts=True)
    gaps, large = np.diff(values, prepend=0), values > 0.5
    piled = large & (counts >= 4) & (counts > 2 * gaps * counts.sum())
    if counts[piled].sum() > 0.6 * counts[large].sum():
        return "its large values pile up on a few steps"
    return None


def _are_capped(seen: Sample) -> bool:
    """Tell whether p-values without a statistic were multiplied up, and then cut off at 1."""
    p = seen.p[~np.isnan(seen.p)]
    rest = p[p < 1]
    if p.size < _FEWEST or not 5 <= rest.size <= p.size / 2 or not np.isnan(seen.t).all():
        return False
    # Exact tests of rare events are often 1 too, but their other values repeat.
    return bool(np.unique(rest).size > 0.9 * rest.size and np.median(rest) < 0.1)


def _are_inflated(rows: Rows, statistic: Statistic, seen: Sample) -> bool:
    """Tell from a sample whether the smallest p-values are several times the statistic's."""
    implied = np.exp(statistic.log_p(rows.sample))
    known = (implied > 0) & (seen.p > 0)
    if known.sum() < 3:
        return False
    implied, p = implied[known], seen.p[known]
    return bool(np.mean(p >= 0.9 * implied) > 0.95 and np.median(p / implied) > 1.2)


def _adjustments(ordered: Floats) -> Iterator[Floats]:
    """Yield sorted p-values as Benjamini–Hochberg, –Yekutieli, Bonferroni and Holm adjust them."""
    count, ranks = ordered.size, np.arange(1, ordered.size + 1)
    step_up = np.minimum.accumulate((ordered * count / ranks)[::-1])[::-1]
    yield step_up
    yield step_up * np.sum(1 / ranks)
    yield ordered * count
    yield np.maximum.accumulate(ordered * ranks[::-1])


def _is_adjustment(p: Floats, raw: Floats) -> bool:
    """Tell whether every p-value is the adjusted form of `raw`, which is thereby shown right."""
    known = ~np.isnan(p)
    if np.isnan(raw[known]).any():
        return False
    order = np.argsort(raw[known])
    p, raw = p[known][order], raw[known][order]
    # Where all is cut off at 1, any raw p-values would fit.
    return (p < 1).sum() >= 2 and any(
        np.allclose(np.minimum(adjusted, 1), p, rtol=0.05, atol=1e-300)
        for adjusted in _adjustments(raw)
    )


def _from_overlap(rows: Rows, adjusted: Floats) -> Floats:
    """Return the log p-values of the hypergeometric test of enrichment, from its four counts."""
    from scipy import stats

    name, program = rows.used["pvalue"], rows.headers.format
    positions = count_columns(rows.headers)
    counts = [values for i in positions if (values := rows.peek(i)) is not None]
    fault = f"{program} always adjusts {name!r}, but raw p-values are needed"
    if len(counts) < len(rows.headers.record.overlap):
        raise ValueError(f"{fault}: keep the counts {', '.join(rows.headers.record.overlap)}")
    overlap, term, query, domain = counts
    raw = stats.hypergeom.sf(overlap - 1, domain, term, query)
    # An ordered query reports its best cut for each term, so that its size changes from row to row.
    ordered = np.unique(query).size > max(np.unique(domain).size, 0.2 * query.size, 3)
    if ordered or not (raw <= 1.01 * adjusted + 1e-300)[~np.isnan(adjusted)].all():
        raise ValueError(
            f"{fault}, and the counts do not give them. They do for an unordered query that is "
            "tested for over-representation"
        )
    rows.notes.add(f"{name!r} is adjusted, so the raw p-values are computed from the counts.")
    if np.nanmax(adjusted) <= 0.05:
        rows.notes.warn(
            f"Only significant terms are listed, as {program} does by default. For the whole "
            "family that was tested, run it with significant = FALSE."
        )
    with np.errstate(divide="ignore"):
        return np.where(np.isnan(adjusted), np.nan, np.log(raw))
