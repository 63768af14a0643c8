"""Line a main study up with a design from evidence, and tell what each piece of it did."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from optalloc._inputs import Floats, a_few, as_weights, warn
from optalloc.design._annotation_checks import is_suspect, require_blind_coverage
from optalloc.design._evidence import check_subjects, scores_on
from optalloc.design._family import Family, with_average
from optalloc.design._saved import Parts
from optalloc.io import read_annotated
from optalloc.pilot import Estimate, EvidenceModel, are_variants, require_separate
from optalloc.procedures import Decision
from optalloc.study import Annotation, extras_of

_NO_EVIDENCE = (
    "None, so this is the baseline's own answer. An earlier study of the same question (--pilot) "
    "would help, and so would a column that predicts power, such as a mean count (--annotation)."
)
_UNBLOCKED = (
    "These seem to be genetic variants. If neighbours are linked, the error rate can pass its "
    "level: give a column of chromosomes or regions (--blocks)."
)
_FAMILYWISE = re.compile("bonf|holm|fwer|sidak", re.IGNORECASE)
#: Below this weight, a pilot is said to have been of no use.
_USED = 0.005


class Used(NamedTuple):
    """What a result keeps of its evidence. The annotations are by row of the main study."""

    table: pd.DataFrame
    annotations: dict[str, Annotation]
    #: The header of the table's own adjusted p-values, and how many are within the level.
    own_adjusted: tuple[str, int] | None


class WithEvidence:
    """The `family` of a main study, and the `curves` that hold all the evidence on it."""

    def __init__(self, parts: Parts, main: Any, drop_absent: bool) -> None:
        assert isinstance(parts.model, EvidenceModel)
        model = self._model = parts.model
        main = self._main = read_annotated(main, model.wanted)
        self._extras, self._notes = extras_of(main), list[str]()
        #: What the guarantee assumes of the evidence; and the same, where the data seem to deny it.
        self.premises, self.doubts = list[str](), list[str]()
        # The family is the table's rows, as for BH, unless those were chosen by their results.
        self._whole = drop_absent or not (main.family_size or main.selection)
        family = self.family = Family(parts, main, self._whole, disjoint=True)
        if len(parts.ids) and family.new == len(main):
            raise ValueError(
                f"{main.source} has no id in common with the pilots or annotations: it has "
                f"{a_few(main.ids[:3])}, and they have {a_few(parts.ids[:3])}. All must use the "
                "same kind of id; columns={'id': HEADER} (--column id=HEADER) chooses another"
            )
        position = family.joined.position
        self._pilot_z = [
            np.append(scores_on(x, len(parts.ids)), np.nan)[position] for x in model.pilots
        ]
        for pilot, z in zip(model.pilots, self._pilot_z, strict=True):
            require_separate(z, family.main_z, f"{pilot.name} and the main study")
            check_subjects(pilot, parts.ids, main)
            if np.isnan(z).all():
                warn(
                    f"{pilot.name} has no result for any id of {main.source}, and is not used. It "
                    f"has {a_few(parts.ids[pilot.rows[:3]])}, and that has {a_few(main.ids[:3])}"
                )
        curves = model.for_family(family.rows, family.directed, family.ids, family.own.counted)
        annotations = {**curves.annotations, **self._annotations()}
        self.curves = replace(
            curves, annotations=annotations, blocks=curves.blocks or self._blocks()
        )
        self._by_row = {name: values[family.place] for name, values in annotations.items()}
        self.importance = self._importance(parts)
        self._check()

    def _check(self) -> None:
        """Look for any sign that the evidence was made from the main study's own results."""
        own, main, curves = self.family.own, self._main, self.curves
        columns = {f"the annotation {name!r}": x for name, x in curves.annotations.items()}
        scores = () if curves.pilots is None else curves.pilots.z
        pilots = dict(zip((pilot.name for pilot in self._model.pilots), scores, strict=False))
        for name, values in (*pilots.items(), *columns.items()):
            require_blind_coverage(name, pd.notna(values)[own.counted], own.p[own.counted])
        if pilots or self._model.annotations:
            self.premises.append("the rows that have evidence were not chosen by their results")
        if self.importance is not None:
            columns["the importance"] = self.importance
            self.premises.append("each importance was fixed without seeing the result")
        for name, values in columns.items():
            if pd.isna(by_row := values[self.family.place]).all():
                warn(f"{name} has no value for any row of {main.source}")
            elif is_suspect(name, by_row, main):
                self.doubts.append(f"{name} is independent of the result, which it seems not to be")

    def _on_family(self, values: Annotation) -> Annotation:
        if isinstance(values, pd.Categorical):
            codes = self.family.spread(values.codes, -1)
            return pd.Categorical.from_codes(codes, values.categories)
        return self.family.spread(values, np.nan)

    def _annotations(self) -> dict[str, Annotation]:
        names = self._extras.safe if self._model.columns is None else self._model.columns
        if names and not self._whole:
            warn(f"{a_few(names)} cannot serve as annotations, since only the top rows have values")
            return {}
        if unused := [x for x in self._extras.safe if x not in names and self._model.columns != []]:
            self._notes.append(f"Also safe as annotations, but not asked for: {a_few(unused)}.")
        return {name: self._on_family(self._extras.columns[name]) for name in names}

    def _blocks(self) -> tuple[str, pd.Categorical] | None:
        asked = self._model.blocks
        name = self._extras.chromosome if asked is None else asked
        if not (name and isinstance(name, str)):
            return None
        blocks = pd.Categorical(self._on_family(self._extras.columns[name]))
        if not self._whole:
            self._notes.append(f"{name!r} gives no blocks, since only the top rows have values.")
            return None
        return name, blocks

    def _importance(self, parts: Parts) -> Floats | None:
        """Return the design's importance on the family, or else the main table's own."""
        family, own = self.family, self._main.importance
        if parts.importance is not None:
            worth = with_average(parts.importance, family.rows)
            if np.ptp(parts.importance) and not np.ptp(worth[family.place]):
                warn(
                    f"the importance is the same in every row of {self._main.source}: check its ids"
                )
            return worth
        if own is not None and not self._whole:
            warn("the column of importance is not used, since only the top rows have values")
        if own is None or not self._whole:
            return None
        return family.spread(as_weights(own, "importance", self._main.ids), 0.0)

    @property
    def pilot_z(self) -> Floats | None:
        """The pilots' scores combined with equal weights, by row of the main study."""
        if (pilots := self.curves.pilots) is None:
            return None
        return pilots.summed(np.ones(len(pilots.z)))[0][self.family.place]

    def used(self, decision: Decision) -> Used:
        """Add to a decision's notes what each piece of evidence did, and return that as data."""
        estimate, weighting = decision.shares.estimate, decision.procedure.weighting
        # A hedge lets the pilots direct half of the budget, and constraints all that is not fixed.
        directed = 1.0 if weighting.sizes.roc is None else 0.5 if weighting.gives_weights else 0.0
        rows = self._pilot_rows(estimate, directed)
        for i, (name, values) in enumerate(self._by_row.items()):
            use = 0.0 if estimate is None else estimate.use_of(i)
            verdict = "used" if use > 0.5 else "used in part" if use else "of no use"
            verdict = "not used" if estimate is None else verdict
            rows.append((name, "annotation", int(pd.notna(values).sum()), use, verdict))
        table = pd.DataFrame(rows, columns=["name", "kind", "rows", "weight", "verdict"])
        notes = decision.notes
        for name, kind, _, weight, verdict in rows:
            weighed = f"weight {weight:.2f}, " if kind == "pilot" else ""
            notes.append((kind, f"{name}: {weighed}{verdict}"))
        if not (rows or weighting.gives_weights or decision.procedure.fallback):
            notes.append(("evidence", _NO_EVIDENCE))
        if decision.procedure.fallback:
            notes.append(("weights", decision.procedure.fallback))
        if estimate is not None and self.curves.blocks is not None:
            notes.append(("blocks", f"each {self.curves.blocks[0]!r} is kept whole in one fold"))
        elif estimate is not None and are_variants(self._main.ids, self._main.effect_alleles):
            notes.append(("caution", _UNBLOCKED))
        notes += [("note", note) for note in self._notes]
        if own := self._own_adjusted(decision):
            name, found = own
            gain = int(decision.reject.sum()) - found
            said = f"{found:,} rows have {name} ≤ {decision.procedure.rate.q:.12g}; optalloc finds "
            more = f"{abs(gain):,} {'more' if gain > 0 else 'fewer'}" if gain else "as many"
            notes.append(("table's own", said + more))
        return Used(table, self._by_row, own)

    def _pilot_rows(self, estimate: Estimate | None, directed: float) -> list[tuple[Any, ...]]:
        if self.curves.pilots is None or self.curves.blend is None:
            return []
        blend, strong = self.curves.blend, np.zeros(self.curves.blend.size)
        weights = directed * blend / blend.sum()
        if estimate is not None:
            weights, strong = estimate.pilot_weights, estimate.strength_weights(len(self._by_row))
        rows = []
        for pilot, z, signed, weight, strength in zip(
            self._model.pilots,
            self._pilot_z,
            self.curves.pilots.signed,
            weights,
            strong,
            strict=True,
        ):
            in_both = signed[self.family.place] & (self._main.signs != 0)
            found = self.family.agreement_with(z, z, in_both, estimate is not None)
            verdict = "used" if weight >= _USED else "of no use"
            if weight < _USED and strength > 0.1:
                verdict = "used only for the strength of its results"
            if estimate is None:
                verdict = "followed without a check" if directed else "not used"
            if found.verdict == "reversed":
                verdict = "seems reversed"
                warn(f"{pilot.name}: {found.message}")
            rows.append((pilot.name, "pilot", int((~np.isnan(z)).sum()), float(weight), verdict))
        return rows

    def _own_adjusted(self, decision: Decision) -> tuple[str, int] | None:
        name, rate = self._extras.adjusted, decision.procedure.rate
        if name is None or rate.name != ("FWER" if _FAMILYWISE.search(name) else "FDR"):
            return None
        return name, int((np.asarray(self._extras.columns[name]) <= rate.q).sum())
