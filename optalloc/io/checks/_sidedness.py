"""Whether p-values are the two-sided ones of no effect, as the directional test needs.

That test may halve a p-value whose sign the pilot foresaw. This doubles the error rate if the
p-value was one-sided already, or if a true null has a sign, as it does inside a threshold.
"""

from __future__ import annotations

import re

import numpy as np

from optalloc._inputs import Floats
from optalloc.io._messages import column_option, option
from optalloc.io._vocabulary import is_like_pvalue, key, side_of
from optalloc.io.checks._sample import Sample
from optalloc.io.columns._pvalues import PAIR
from optalloc.io.columns._rows import Rows
from optalloc.io.columns._statistics import rank_correlation
from optalloc.io.sources._cell_values import as_text, matches

ALTERNATIVE = re.compile("alternative")
_ONE_SIDED = re.compile("(one|1).?(side|tail)|greater|less")
_AS_THEY_ARE = "so the directions are not used and they are tested as they are"


def _header(rows: Rows) -> tuple[str, str]:
    role = "pvalue" if "pvalue" in rows else "log10_pvalue"
    return role, rows.used[role]


def _named_one_sided(rows: Rows) -> bool:
    """Tell it from a column `alternative`, as R's tests have, or from the header."""
    for position in rows.headers.matching(ALTERNATIVE):
        if matches(as_text(rows.columns[position]), _ONE_SIDED.pattern).any():
            return True
    # p_low may be that of a low dose, unless there is a p_high.
    header = _header(rows)[1]
    sides = {side_of(other) for other in rows.headers.table.headers if is_like_pvalue(other)}
    return bool(_ONE_SIDED.search(key(header)) or (side_of(header) and sides >= {1, -1}))


def why_undirected(rows: Rows, seen: Sample, signs: Floats | None, two_sided: bool) -> str | None:
    """Return why the directional test is not valid for the table's own p-values, if it is not.

    The caller may have stated that they are `two_sided`.
    """
    if signs is None:
        return None
    role, header = _header(rows)
    advice = (
        "One-sided ones are valid only if their side was fixed beforehand: state it with "
        f"{option('alternative', 'SIDE')}. For two-sided ones from the table's statistic, give "
        f"{column_option(role, '')}."
    )
    one_sided = f"The p-values seem to be one-sided, {_AS_THEY_ARE}. {advice}"
    threshold = (
        "The p-values seem to test against a threshold, such as a least fold change. A true null "
        f"then has a sign, {_AS_THEY_ARE}."
    )
    if not two_sided and _named_one_sided(rows):
        return one_sided
    if not two_sided and seen.misfit >= 0.01 and seen.side(signs):
        return one_sided
    if seen.have_a_dead_zone():
        return threshold
    if seen.misfit < 0.01:
        return None
    if seen.fit_a_threshold():
        return threshold
    if seen.are_too_large():
        return (
            "The p-values are far larger than the effects and their statistic imply, as for tests "
            f"against a threshold, of the best of many, or after an adjustment. A true null may "
            f"then have a sign, "
            f"{_AS_THEY_ARE}."
        )
    if seen.are_halved():
        return (
            "The p-values are one tail of the statistic: they test against a threshold, or are "
            f"one-sided, {_AS_THEY_ARE}. {advice}"
        )
    enough = rows.headers.format == "plain" and np.isfinite(seen.t + seen.p).sum() >= 20
    if enough and rank_correlation(seen.t, seen.p) > -0.2:
        rows.notes.add(
            f"{header!r} does not follow the effects and their statistic. Check that they belong "
            f"to one test, or name other p-values with {column_option(role)}."
        )
    return None


def require_side(rows: Rows, seen: Sample, signs: Floats | None, alternative: str) -> None:
    """Refuse a stated side that the table contradicts."""
    side, stated = 1 if alternative == "greater" else -1, option("alternative", alternative)
    if PAIR[0] in rows:
        header = rows.used[PAIR[side > 0]]
        raise ValueError(
            f"the table has both sides: to test one, give {column_option('pvalue', header)} with "
            + stated
        )
    if signs is not None:
        strong = signs[(seen.p < 0.1) & (signs != 0)]
        wrong = int((strong == -side).sum())
        if wrong and (seen.misfit < 0.01 or (wrong >= 2 and wrong > 0.25 * strong.size)):
            raise ValueError(
                f"{stated} does not fit the table, in which effects in the other direction have "
                "small p-values: they are two-sided, or on the other side"
            )
    way = "above" if side > 0 else "below"
    rows.notes.add(f"The p-values are one-sided, for effects {way} the null, and tested as such.")
