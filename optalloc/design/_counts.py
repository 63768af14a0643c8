"""A table of 2 × 2 counts as a design, from its margins, and a study, from its cells."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from optalloc._numerics import log
from optalloc.design._design import Design
from optalloc.design._limits import Limits
from optalloc.design._saved import Parts
from optalloc.io import Counts
from optalloc.pilot import CountsModel
from optalloc.roc import FisherExact
from optalloc.study import DESIGN_ROLES, Study


def from_counts(
    counts: Counts, odds_ratio: float | None, alternative: str, seed: int | None
) -> tuple[Design, Study]:
    """Return the two. With a `seed`, the p-values are randomised."""
    if odds_ratio == 1:
        raise ValueError("--odds-ratio 1 is no effect: give that of the effects you hope to find")
    if odds_ratio and alternative == ("less" if odds_ratio > 1 else "greater"):
        raise ValueError(
            f"--odds-ratio {odds_ratio:g} points away from --alternative {alternative}: it is the "
            "odds in group 1 over those in group 2, so invert it"
        )
    study, missing = counts.study, np.asarray(counts.study.status != "")
    events1, n1, events2, n2 = np.where(missing, 0.0, counts.table.to_numpy().T)
    model = CountsModel(n1, n2, events1 + events2, odds_ratio, alternative, seed is not None)
    design = Design(Parts(study.ids, model, Limits.of(study), [], study.importance))
    kind = "exact" if seed is None else f"randomised, with seed {seed}"
    study = replace(study, format=f"Fisher test of 2 × 2 counts ({kind})")
    assert isinstance(design.roc, FisherExact)
    p = np.where(missing, np.nan, design.roc.pvalues(pd.Series(events1, study.ids), rng=seed))
    signs = np.sign(events1 * n2 - events2 * n1)
    used: dict[str, Any] = dict.fromkeys(DESIGN_ROLES)
    return design, replace(study, pvalues=p, log_pvalues=log(p), signs=signs, **used)
