"""The result of testing a main study."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from optalloc._display import labelled
from optalloc._inputs import Floats
from optalloc.design._with_evidence import Used
from optalloc.pilot import Agreement
from optalloc.procedures import Decision, Result, SignedTest
from optalloc.study import Study


class Scores(NamedTuple):
    """For each row of the main study, both z-scores on the pilot's coding; and their test."""

    pilot: Floats | None
    main: Floats
    test: SignedTest | None


class StudyResult(Result):
    """The result of `discover` or `Design.test`: a `Result` with a row for each of the study's.

    `pvalues` are the table's own. If the test is directional, `thresholds`, `adjusted` and
    `generalized_pvalues` refer to `tested_pvalues`.

    Attributes
    ----------
    agreement : Agreement or None
        How well the pilot foresaw the main study; None for a design without a pilot study.
    trust : float or None
        How far the pilot was followed, from 0 to 1: the fixed trust, or the mean of those that
        the folds learned. None for a design without a pilot study.
    absent : pandas.Index
        The design's hypotheses that the main table lacks. None of them is rejected.
    main : Study
        The study that was tested.
    """

    agreement: Agreement | None
    trust: float | None
    absent: pd.Index
    main: Study
    _scores: Scores
    _used: Used | None

    def __init__(self, decision: Decision, scores: Scores, **attributes: Any) -> None:
        super().__init__(decision)
        vars(self).update(attributes, _scores=scores)

    @property
    def directional(self) -> bool:
        """Whether the directional test was used."""
        return self._scores.test is not None

    @cached_property
    def _pvalues(self) -> Floats:
        return self.main.pvalues

    @property
    def tested_pvalues(self) -> Any:
        """The p-values that the selector was given."""
        return labelled(self._in_order(self._rule.evidence.p), self._labels, "tested_pvalue")

    @property
    def weights(self) -> Any:
        """Each hypothesis's share of the error budget, over an equal share."""
        decision = self._decision
        weights, at_stake = decision.shares.weights, decision.shares.evidence.counted
        if weights is None:
            weights = self._rule.sizes.at(self.q or 0.05)
        weights = weights * self._rule.sizes.funded
        return labelled(self._in_order(weights / weights[at_stake].mean()), self._labels, "weight")

    @property
    def evidence(self) -> pd.DataFrame | None:
        """From `discover` or `Design.from_evidence`: a row for each pilot and annotation.

        The columns are `name`, `kind`, the `rows` of the main study that it covers, its `weight`,
        and a `verdict` in words. The pilots' weights add up to how far they were followed, from 0
        to 1. An annotation's is the share of the folds that found it useful.
        """
        return None if self._used is None else self._used.table.copy()

    def to_frame(self) -> pd.DataFrame:
        """Return a table that starts with the columns id, pvalue, adjusted and reject.

        Then come `tested_pvalue`, `threshold` and `generalized_pvalue`; `log10_pvalue` if a p-value
        is too small for a double, and `status` if a row was not tested; and `direction` ("up",
        "down" or missing), the table's own `effect`, `baseline_adjusted` and `baseline_reject`.
        A result of `discover` ends with each row's `weight`.
        """
        with ThreadPoolExecutor(1) as pool:  # each of the two ranks every row
            baseline = pool.submit(lambda: self.baseline_adjusted.to_numpy())
            frame, main = super().to_frame(), self.main
        frame.insert(4, "tested_pvalue", self.tested_pvalues.to_numpy())
        if ((main.pvalues < 1e-307) & np.isfinite(main.log_pvalues)).any():
            frame["log10_pvalue"] = main.log_pvalues / np.log(10)
        if (main.status != "").any():
            frame["status"] = main.status
        effect = np.full(len(main), np.nan) if main.effect is None else main.effect
        signs = main.signs
        if signs is None:  # effects with no negative among them may be ratios or absolute values
            signs = np.nan_to_num(np.sign(effect)) * (effect < 0).any()
        codes = np.where(signs == 0, -1, signs > 0)
        frame = frame.assign(
            direction=pd.Categorical.from_codes(codes, ["down", "up"]),
            effect=effect,
            baseline_adjusted=baseline.result(),
            baseline_reject=self.baseline_reject.to_numpy(),
        )
        return frame if self._used is None else frame.assign(weight=self.weights.to_numpy())


def scores_of(result: StudyResult) -> Scores:
    return result._scores


def used_by(result: StudyResult) -> Used | None:
    return result._used
