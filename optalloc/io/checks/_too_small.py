"""P-values that claim far more than the table's own statistic allows."""

from __future__ import annotations

import numpy as np

from optalloc._inputs import Floats
from optalloc._numerics import two_sided_z
from optalloc.io._messages import column_option
from optalloc.io.checks._sample import Sample
from optalloc.io.columns._pvalues import PAIR
from optalloc.io.columns._rows import Rows
from optalloc.io.columns._statistics import rank_correlation

#: Natural logarithms that are read in base 10 multiply z by 1.5 or more.
_STRETCHED = 1.3
_FEWEST = 3


def warn_if_too_small(rows: Rows, seen: Sample, log_pvalues: Floats) -> None:
    """Warn unless the p-values are near those of a normal score, which no t test can beat."""
    if PAIR[0] in rows or not any(role in rows for role in ("se", "z", "t")):
        return
    role = "pvalue" if "pvalue" in rows else "log10_pvalue"
    if role == "pvalue" and rows.headers.record.remark(rows.parsed()):
        return  # The program's record has said why its p-values are not those of effect / se.
    z = two_sided_z(log_pvalues[rows.sample])
    t = seen.t
    if "ratio" in rows.used and "se" in rows:
        # Stata gives the se of the ratio itself, which is the ratio times that of its log.
        t = t * np.exp(np.maximum(seen.effect, 0))
    known = np.isfinite(z) & np.isfinite(t)
    z, t, score = z[known], t[known], np.abs(seen.score[known])
    if not _exceed(z, t):
        return
    # The p-values may be those of the table's own statistic, such as a test of several terms.
    own = not np.allclose(score, t, rtol=0.1, atol=0.01) and rank_correlation(score, z) > 0.99
    if own and not _exceed(z, score):
        return
    if own and not (seen.score < 0).any() and "z" not in rows and "t" not in rows:
        return
    rows.notes.warn(
        f"The p-values in {rows.used[role]!r} are far smaller than the statistic allows. They may "
        "belong to another test, or be logarithms in another base, and the error rate holds only "
        f"if they are right. For the statistic's own, give {column_option(role, '')}."
    )


def _exceed(z: Floats, t: Floats) -> bool:
    """Tell whether the z of the p-values is far above t, where either of the two is large."""
    # Shrinkage pulls in weak effects, and leaves the strongest nearly as they are.
    strongest = np.argsort(-t)[: max(int((t > 2).sum()), _FEWEST)]
    strongest = strongest[t[strongest] > 1]
    if strongest.size >= 2 and np.mean(z[strongest] > _STRETCHED * t[strongest]) >= 0.8:
        return True
    hits = z > 4
    unfounded = int((z[hits] > 2 * t[hits]).sum())
    return unfounded >= max(_FEWEST, 0.25 * hits.sum())
