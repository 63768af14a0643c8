"""A main study lined up with a design."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from optalloc._inputs import Bools, Floats, Ints
from optalloc.design._join import join
from optalloc.design._saved import Parts
from optalloc.pilot import Agreement, agreement, require_independent
from optalloc.procedures import Evidence, control_fdr
from optalloc.sizes import SidakSizes
from optalloc.study import Study
from optalloc.subjects import SubjectStudy


def with_average(values: Floats, rows: Ints) -> Floats:
    """Return the design's values for these rows, and their mean for a new row, which is −1."""
    return np.append(values, values.mean())[rows]


class Family:
    """The hypotheses at stake: the design's, then those that only the main study has.

    Last come those that neither lists, if the main study states the size of its family.
    """

    def __init__(
        self, parts: Parts, main: Study, drop_absent: bool, disjoint: bool = False
    ) -> None:
        if main.expected_z is not None:
            raise ValueError(f"{main.source} is a planning table: a main study needs results")
        ids, posterior = parts.ids, parts.model.posterior
        joined = join(ids, parts.effect_alleles, parts.other_alleles, main, disjoint)
        if parts.subjects is not None and isinstance(main, SubjectStudy):
            parts.subjects.check(ids, main)
        self.main, self.joined, self.drop_absent = main, joined, drop_absent
        self.absent, new = ids[joined.absent], np.flatnonzero(joined.position < 0)
        self.new, self.unlisted = new.size, self._count_unlisted()
        #: Each hypothesis's row in the design, or −1.
        self.rows = np.r_[np.arange(len(ids)), np.full(new.size + self.unlisted, -1)]
        self.ids = ids.append(main.ids[new]) if new.size else ids
        if self.unlisted:
            numbers = pd.RangeIndex(self.unlisted).astype(ids.dtype)
            self.ids = self.ids.append("(not listed) " + numbers)
        #: Where each row of the main study stands in the family.
        self.place = joined.position.copy()
        self.place[new] = len(ids) + np.arange(new.size)

        tested = self.spread(~np.isnan(main.log_pvalues), False)
        shared = tested.copy()
        shared[joined.absent] = not drop_absent
        shared[len(ids) + new.size :] = True
        p = np.nan_to_num(self.spread(main.pvalues, 1.0), nan=1.0)
        self.directed = self.spread(joined.orientation != 0, True) & (main.signs is not None)
        self.main_z = main.z * np.where(joined.orientation < 0, -1.0, 1.0)
        log_p = np.where(tested, self.spread(main.log_pvalues, 0.0), 0)
        z = np.where(tested, self.spread(self.main_z, 0.0), 0.0)
        signless = main.signs is not None and self.spread(main.signs == 0, False)
        self.own = Evidence(p, log_p, tested, shared, z, signless)
        self.pilot_z = None
        if posterior is not None:
            self.pilot_z = np.append(posterior.z, np.nan)[joined.position]
            require_independent(self.pilot_z, self.main_z)

    @property
    def listed(self) -> bool:
        """Whether each hypothesis has a fold that owes nothing to its result."""
        return not (self.new and self.unlisted)

    @cached_property
    def clear_hits(self) -> Bools:
        """The rows of the main study that BH finds at 0.05, by which a pilot is judged."""
        at_stake = np.where(self.own.counted, self.own.p, np.nan)
        return control_fdr(at_stake, SidakSizes(at_stake.size)).reject[self.place]

    def agreement_with(
        self, every_z: Floats, pilot_z: Floats, signed: Bools, learned: bool
    ) -> Agreement:
        """Judge a pilot by the clear hits. `pilot_z` and `signed` are by row of the main study."""
        hit = self.clear_hits & ~np.isnan(pilot_z)
        return agreement(every_z, pilot_z[hit], self.main_z[hit], signed[hit], learned)

    def _count_unlisted(self) -> int:
        if (stated := self.main.family_size) is None:
            return 0
        if self.drop_absent:
            raise ValueError(
                "drop_absent says that no row is absent because of its result, and family_size "
                "that some are: give only one of them"
            )
        return max(stated - len(self.absent) - int((self.main.status == "").sum()), 0)

    def seems_cut_short(self) -> bool:
        """Tell whether the main study seems to be top rows that the design does not make whole."""
        main, counted = self.main, self.own.counted.sum()
        if main.selection is None or counted >= 0.9 * (main.implied_family_size or np.inf):
            return False
        return len(self.absent) < len(main) or self.new > 0.1 * len(main)

    def spread(self, values: np.ndarray, fill: Any) -> np.ndarray:
        """Return the main study's values in the order of the family."""
        result = np.full(self.rows.size, fill)
        result[self.place] = values
        return result

    def without_design(self) -> Evidence:
        """Return what the baseline tests: the user's own family, without the design's rows."""
        main, tested = self.main, self.own.tested
        if main.selection:  # the table is not the whole family, and the design is the best guide
            return self.own
        unlisted = np.flatnonzero(~tested)[: max((main.family_size or 0) - tested.sum(), 0)]
        shared = tested.copy()
        shared[unlisted] = True
        return replace(self.own, counted=shared)
