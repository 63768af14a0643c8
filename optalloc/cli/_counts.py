"""What `optalloc test` adds for a table of 2 × 2 counts, which is its own pilot."""

from __future__ import annotations

from typing import Any

import pandas as pd

from optalloc.cli._arguments import PILOT, PILOT_TABLE, SUBJECTS, Inputs, constrained
from optalloc.cli._flags import Options, refuse
from optalloc.design import StudyResult, from_counts
from optalloc.io import read_counts

_NEED_A_PILOT = (*PILOT, *PILOT_TABLE, *SUBJECTS, "outcome", "fit", "level", "family_size")


class CountsTable:
    def __init__(self, source: str, options: Options, inputs: Inputs) -> None:
        refuse(
            (*_NEED_A_PILOT, "drop_absent"),
            "that needs --pilot or --design; without either, see optalloc discover",
        )
        how = inputs.keywords(source, "main")
        self._alternative = how.pop("alternative", "two-sided")
        self._counts = read_counts(source, **how)
        self.seed = options["rng"] if options["randomize"] else None
        guess = options["odds_ratio"], self._alternative
        design, self.study = from_counts(self._counts, *guess, self.seed)
        self.design = constrained(design, options)
        self._curves: Any = design.roc
        inputs.add(self.study)

    def record(self) -> dict[str, Any]:
        odds_ratio = self._curves.odds_ratio.iloc[0]
        return {"odds_ratio": odds_ratio, "alternative": self._alternative, "seed": self.seed}

    def frame(self, result: StudyResult) -> pd.DataFrame:
        """Return the decisions, with the counts in the place of an effect."""
        frame, table = result.to_frame(), self._counts.table
        counts = table.astype("Int64").reset_index(drop=True)
        if self.seed is not None:
            missing = frame["pvalue"].isna().to_numpy()
            exact = self._curves.pvalues(
                table["events1"].mask(missing, 0).to_numpy(), randomize=False
            )
            counts["exact_pvalue"], counts["seed"] = exact.mask(missing).to_numpy(), self.seed
        first = frame[["pvalue", "adjusted", "reject", "threshold", "generalized_pvalue"]]
        last = frame[["direction", "baseline_adjusted", "baseline_reject"]]
        return pd.concat([table.index.to_frame(index=False), first, counts, last], axis=1)
