"""Whether an annotation is the study's own result under another name."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import special

from optalloc._inputs import Floats, Ints, warn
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


def is_suspect(name: str, values: Annotation, study: Study) -> bool:
    """Refuse an annotation that is the result itself, and warn of one that may follow from it."""
    tested = np.flatnonzero(~np.isnan(study.pvalues))
    tested = tested[:: 1 + tested.size // _SAMPLE]
    bins, p = binned(values[tested]).bin, study.pvalues[tested]
    rows, large = np.bincount(bins), p > 0.5
    pure = (rows > 0) & (totals(bins, p > 0.1) == 0)
    flagged = np.count_nonzero(rows) <= 5 and rows[pure].sum() >= _PURE_CLASS and large.any()
    if _explained(bins, p) > _SAME or (flagged and p[pure[bins]].max() < p[~pure[bins]].min()):
        raise ValueError(
            f"the annotation {name!r} all but gives the p-values, so it seems to be the study's "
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
            f"the annotation {name!r} may depend on the study's own result: "
            f"{sign if flagged else 'it follows the effects, or even the large p-values'}. If it "
            "was computed with the outcome, as an effect is, the guarantee is void: leave it out"
        )
        return True
    return False
