"""A trial's results, as p-values on the sides that its design planned."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from optalloc._inputs import Floats, a_few, warn
from optalloc._numerics import LOG_2, log_complement
from optalloc.design._join import join
from optalloc.pilot import TrialModel
from optalloc.roc import SIDES
from optalloc.study import Study
from optalloc.subjects import SubjectStudy

_OWN_PVALUES = {"pvalue", "log10_pvalue"}
_CLEAR = 0.01
_INSTEAD = (
    "give each endpoint's planned p-value, or its signed z or t, of treatment against control"
)


def on_planned_sides(main: Study, model: TrialModel, ids: pd.Index) -> Study:
    """Return the study with one-sided p-values wherever the design has a one-sided test.

    A table's own p-values are never halved, since they may be one-sided already.
    """
    if main.expected_z is not None:  # a planning table, which is refused later
        return main
    position = join(ids, None, None, main).position
    sides = np.append(model.sides * model.orientation, 0.0)[position]
    if not sides.any():
        if main.alternative != "two-sided":
            raise ValueError(
                f"the design's tests are two-sided, but those of {main.source} are not"
            )
        return main
    if isinstance(main, SubjectStudy):
        raise ValueError(f"one-sided endpoints cannot be tested from subjects: {_INSTEAD}")
    if _OWN_PVALUES & main.columns.keys():
        _check_own(main, sides)
        return replace(main, alternative="as planned")
    if main.alternative != "two-sided" and (sides == SIDES[main.alternative]).all():
        return main
    if main.signs is None:
        raise ValueError(
            f"{main.source} does not give the planned sides: {_INSTEAD}, and no alternative"
        )
    if (wrong_way := (main.signs * sides < 0) & (main.pvalues < _CLEAR)).any():
        warn(
            f"the effect on {a_few(main.ids[wrong_way])} is clearly against the planned direction "
            f"(two-sided p < {_CLEAR:g}). Check its sign, since otherwise it suggests harm"
        )
    half = main.log_pvalues - LOG_2
    one_sided = np.where(main.signs == sides, half, log_complement(half))
    log_pvalues = np.where(sides == 0, main.log_pvalues, one_sided)
    note = "They were then made one-sided, in the planned direction, wherever the design says so."
    return replace(
        main,
        pvalues=np.exp(log_pvalues),
        log_pvalues=log_pvalues,
        alternative="as planned",
        notes=(*main.notes, note),
    )


def _check_own(main: Study, sides: Floats) -> None:
    """Refuse p-values that the table's own effects show not to be on the planned side."""
    if main.signs is None:
        return
    against = (main.signs * sides < 0) & (main.pvalues < 0.5)
    if against.any():
        raise ValueError(
            f"the effect on {a_few(main.ids[against])} is against the planned direction, yet the "
            f"p-value is below 0.5, so it is not the planned one-sided one: {_INSTEAD}. A ratio "
            "in a column of effects must be given as its logarithm"
        )
    warn(
        f"the p-values of {main.source} are taken to be one-sided wherever the design's tests "
        "are. If they are two-sided, power is lost: give the statistics without the p-values"
    )
