"""The model of a design from any evidence: pilots, annotations and blocks."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from optalloc._display import counted
from optalloc._inputs import Bools, Floats, Ints
from optalloc.pilot._models import Model, PluginModel
from optalloc.pilot._posterior import Posterior
from optalloc.pilot._predictive import predict
from optalloc.pilot._truth import Curves
from optalloc.pilot.learning._annotations import binned
from optalloc.pilot.learning._folds import folds_of, folds_of_blocks
from optalloc.pilot.learning._hedged import Hedged
from optalloc.pilot.learning._learner import WIDER_RULE, Learner
from optalloc.pilot.learning._pilots import OnePilot, Pilots
from optalloc.pilot.learning._tilts import Prediction
from optalloc.pilot.learning._weightings import FIXED_TRUST, LearnedFromEvidence
from optalloc.procedures import Weighting
from optalloc.roc import Gaussian
from optalloc.simulation import Growth
from optalloc.sizes import SizePath
from optalloc.study import Annotation

#: Where importance alone shapes the sizes, every real effect is taken to have this mean z.
_USUAL_EFFECT = 3.0


class PilotScores(NamedTuple):
    """One pilot, by its own rows. The field names are the saved keys."""

    name: str
    #: Each row's place in the design.
    rows: Ints
    #: On the design's coding, and NaN without a result. `signed` is 0 where the sign is unknown.
    z: Floats
    signed: Ints
    #: The normal score of each row's variability, or NaN.
    spread: Floats
    n: float | None
    #: The fields of its subjects' `Fingerprints`, if it has subjects.
    subjects: dict[str, Any] | None = None


class Column(NamedTuple):
    """A value for each of the design's rows: a number, or a place among `classes`; NaN if blank."""

    name: str
    values: Floats
    classes: list[str] | None

    @classmethod
    def of(cls, name: str, values: Annotation) -> Column:
        if not isinstance(values, pd.Categorical):
            return cls(name, values, None)
        codes = np.where(values.codes < 0, np.nan, values.codes)
        return cls(name, codes, values.categories.astype(str).tolist())

    def at(self, rows: Ints) -> Annotation:
        """Return the values of some rows. Row −1 is a blank."""
        values = np.append(self.values, np.nan)[rows]
        if self.classes is None:
            return values
        return pd.Categorical.from_codes(np.nan_to_num(values, nan=-1).astype(int), self.classes)


@dataclass(frozen=True, eq=False)
class EvidenceCurves(Curves):
    """All the evidence on one family of hypotheses."""

    pilots: Pilots | None = None
    #: The pilots' weights where they cannot be learned.
    blend: Floats | None = None
    annotations: Mapping[str, Annotation] = field(default_factory=dict)
    blocks: tuple[str, pd.Categorical] | None = None

    def _learner(self, worth: Floats | None) -> Learner:
        labels = self.roc.labels
        folds = folds_of(labels) if self.blocks is None else folds_of_blocks(self.blocks[1])
        pilots = self.pilots or OnePilot(Prediction.none(len(self.roc)))
        return Learner(pilots, list(map(binned, self.annotations.values())), folds, worth)

    def weightings(
        self, sizes: SizePath, counted: int | None = None, listed: bool = True
    ) -> list[Weighting]:
        plain, otherwise = Weighting(sizes=sizes), "the annotations go unused"
        if sizes.roc is not self.roc:
            otherwise = "the shares are fixed"
        elif self.pilots or sizes.importance is not None:
            plain = Hedged(sizes=sizes, pilots=self.pilots, blend=self.blend)
            otherwise = "they are hedged: each hypothesis keeps at least half of an equal share"
        elif not self.annotations:
            return [plain]
        learned = LearnedFromEvidence(
            sizes=sizes,
            learner_for=partial(EvidenceCurves._learner, self),
            unconstrained=sizes.roc is self.roc,
            counted=len(sizes) if counted is None else counted,
            listed=listed,
            blocks=self.blocks and (self.blocks[0], np.unique(self.blocks[1].codes).size),
            piloted=self.pilots is not None,
            annotated=bool(self.annotations),
            otherwise=otherwise,
        )
        return [learned, plain]


@dataclass(frozen=True, eq=False)
class EvidenceModel(Model):
    """Evidence on some ids. The family is not these, but the rows of the main study."""

    name, since = "evidence", 3

    pilots: list[PilotScores]
    #: The annotations that are frozen here; and the main study's columns that are to be added to
    #: them, or None for those that are known to be safe.
    annotations: list[Column]
    columns: list[str] | None
    #: Frozen blocks, or the main study's column of them: "" for none, None for its chromosomes.
    blocks: Column | str | None
    n_main: float | None
    rule: str = WIDER_RULE

    def __post_init__(self) -> None:
        if self.rule != WIDER_RULE:
            raise ValueError(f"the rule for learning {self.rule!r} is not known")

    @property
    def n_pilots(self) -> float | None:
        """The pilots' total sample size, if each has one."""
        sizes = [pilot.n for pilot in self.pilots]
        return sum(filter(None, sizes)) if sizes and all(sizes) else None

    @property
    def wanted(self) -> list[str]:
        """The names of the main study's columns that the design asks for."""
        blocks = [self.blocks] if self.blocks and isinstance(self.blocks, str) else []
        return [*(self.columns or []), *blocks]

    def _lacks(self, main_size: bool = True) -> str:
        """Say what is missing for power curves, or "" if nothing is."""
        if not self.pilots:
            return "a pilot, since annotations say nothing of power before the study is run"
        missing = [] if self.n_pilots else ["each pilot's sample size (n_pilot, --n-pilot)"]
        if main_size and self.n_main is None:
            missing.append("the main study's sample size (n_main, --n-main)")
        return " and ".join(missing)

    def require_curves(self, main_size: bool = True) -> None:
        if lacking := self._lacks(main_size):
            raise ValueError(
                f"this design can test a study, but has no power curves to simulate or allocate: "
                f"it lacks {lacking}. Add that to from_evidence, or to optalloc discover --save"
            )

    def for_family(
        self, rows: Ints, directed: Bools, labels: pd.Index, at_stake: Bools | None = None
    ) -> EvidenceCurves:
        """Return the frozen evidence on `rows`, with equal curves: a test needs no others."""
        roc = Gaussian(pd.Series(_USUAL_EFFECT, labels))
        at_stake = np.ones(rows.size, bool) if at_stake is None else at_stake
        rows = np.where(at_stake, rows, -1)  # what is known of other ids must not sway the fit
        annotations = {column.name: column.at(rows) for column in self.annotations}
        blocks = None
        if isinstance(self.blocks, Column):
            blocks = self.blocks.name, pd.Categorical(self.blocks.at(rows))
        curves = EvidenceCurves(roc, annotations=annotations, blocks=blocks)
        z, signed, spread = np.full((3, len(self.pilots), rows.size), np.nan)
        for i, pilot in enumerate(self.pilots):
            # A family begins with the design's rows, in their order.
            z[i, pilot.rows], spread[i, pilot.rows] = pilot.z, pilot.spread
            signed[i, pilot.rows] = pilot.signed
        z[:, ~at_stake] = np.nan
        if np.isnan(z).all():
            return curves
        blend = np.sqrt([(self.n_pilots and pilot.n) or 1.0 for pilot in self.pilots])
        pilots = Pilots(z, (signed == 1) & directed & ~np.isnan(z), spread)
        return replace(curves, pilots=pilots, blend=blend)

    def _pooled(self, curves: EvidenceCurves) -> Posterior:
        """Return the posterior of the pilots, taken as parts of one study."""
        assert curves.pilots is not None
        assert curves.blend is not None
        growth = np.sqrt((self.n_main or 1.0) / (self.n_pilots or 1.0))
        return curves.pilots.combined(curves.blend, float(growth))

    def curves(self, rows: Ints, directed: Bools, labels: pd.Index) -> Curves:
        self.require_curves()
        curves = self.for_family(rows, directed, labels)
        posterior = self._pooled(curves)
        roc, _ = predict(posterior, FIXED_TRUST, rows, np.zeros(rows.size, bool), labels)
        return replace(curves, roc=roc, posterior=posterior)

    def grown(self, ratio: float) -> Model:
        return replace(self, n_main=ratio * (self.n_pilots or 1.0))

    def search(self, growth: Growth, reference: float, options: dict[str, Any]) -> Growth:
        return PluginModel(growth.at(round(reference)).posterior).search(growth, reference, options)

    def _sources(self) -> str:
        frozen = [column.name for column in self.annotations]
        sources = [counted(len(self.pilots), "pilot")] if self.pilots else []
        if names := frozen + (self.columns or []):
            sources.append(f"the annotations {', '.join(names)}")
        if self.columns is None:
            sources.append("any safe annotations that the main study has")
        return " and ".join(sources) or "no evidence"

    def describe(self) -> str:
        return f"evidence; the main study is to learn its weights from {self._sources()}"

    def methods_text(self, aside: str) -> str:
        return (
            f"derived from {counted(len(self.pilots), 'pilot study', 'pilot studies')}{aside}, "
            "pooled as parts of one study, under an empirical-Bayes prior."
        )

    def saved(self) -> dict[str, Any]:
        return super().saved() | {
            "pilots": [pilot._asdict() for pilot in self.pilots],
            "annotations": [column._asdict() for column in self.annotations],
            "blocks": self.blocks._asdict() if isinstance(self.blocks, Column) else self.blocks,
        }

    @classmethod
    def loaded(cls, **saved: Any) -> Model:
        saved["pilots"] = [PilotScores(**pilot) for pilot in saved["pilots"]]
        saved["annotations"] = [Column(**column) for column in saved["annotations"]]
        if isinstance(saved["blocks"], dict):
            saved["blocks"] = Column(**saved["blocks"])
        return cls(**saved)
