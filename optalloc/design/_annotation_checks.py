"""Whether a piece of evidence is the study's own result under another name."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import special

from optalloc._inputs import Bools, Floats, Ints, warn
from optalloc._numerics import totals
from optalloc.pilot import binned
from optalloc.study import Annotation, Study

#: About so many rows serve for the checks.
_SAMPLE = 20_000
#: The shares of the variance of ranks that an annotation explains: of all p-values, above which it
#: is refused; and of the large ones or their signs, above which it draws a warning. With sparse
#: counts, whose p-values come in lumps, a safe annotation can explain a fifth.
_SAME, _FOLLOWS = 0.95, 0.25
#: A class of this many rows without one large p-value was hardly named without seeing them.
_PURE_CLASS = 20
#: Fewer rows than this could be the best ones by chance, or by real prior knowledge.
_FEWEST_ROWS = 10


def _explained(bins: Ints, values: Floats) -> float:
    """Return the share of the ranks' variance that lies between bins; 0 if chance could give it."""
    bins, rows = pd.factorize(bins)[0], values.size
    ranks, groups = pd.Series(values).rank().to_numpy(), bins.max(initial=0) + 1
    if groups < 2 or rows < groups + 10 or not ranks.std():
        return 0.0
    share = float(np.var((totals(bins, ranks) / np.bincount(bins))[bins]) / ranks.var())
    if special.betainc((groups - 1) / 2, (rows - groups) / 2, min(share, 1.0)) < 1 - 1e-4:
        return 0.0
    return 1 - (1 - share) * (rows - 1) / (rows - groups)


def require_blind_coverage(name: str, present: Bools, p: Floats) -> None:
    """Refuse evidence that was looked up for the best results only, since that alone marks them."""
    have, lack = p[present], p[~present]
    if have.size < _FEWEST_ROWS or lack.size < max(_FEWEST_ROWS, have.size / 4):
        return
    if np.count_nonzero(lack <= np.quantile(have, 0.95)) <= 0.05 * have.size:
        raise ValueError(
            f"{name} covers just the {have.size:,} rows with the smallest p-values, so they seem "
            "to have been chosen by the study's own result. That would void the guarantee: give "
            "it for every hypothesis that it knows of, or leave it out"
        )


def is_suspect(name: str, values: Annotation, study: Study) -> bool:
    """Refuse a column that is the result itself, and warn of one that may follow from it."""
    tested = np.flatnonzero(~np.isnan(study.pvalues))
    tested = tested[:: 1 + tested.size // _SAMPLE]
    bins, p = binned(values[tested]).bin, study.pvalues[tested]
    rows, large = np.bincount(bins), p > 0.5
    pure = (rows > 0) & (totals(bins, p > 0.1) == 0)
    flagged = np.count_nonzero(rows) <= 5 and rows[pure].sum() >= _PURE_CLASS and large.any()
    if _explained(bins, p) > _SAME or (flagged and p[pure[bins]].max() < p[~pure[bins]].min()):
        raise ValueError(
            f"{name} all but gives the p-values, so it seems to be the study's "
            "own result. Weighting by it would void the guarantee: leave it out"
        )
    follows = _explained(bins[large], p[large]) > _FOLLOWS
    if study.signs is not None:
        follows |= _explained(bins[large], study.z[tested][large]) > _FOLLOWS
    if study.effect is not None:
        follows |= _explained(bins, np.nan_to_num(np.abs(study.effect[tested]))) > _SAME
    if flagged or follows:
        sign = "one of its classes has only small p-values"
        warn(
            f"{name} may depend on the study's own result: "
            f"{sign if flagged else 'it follows the effects, or even the large p-values'}. If it "
            "was computed with the outcome, as an effect is, the guarantee is void: leave it out"
        )
        return True
    return False
