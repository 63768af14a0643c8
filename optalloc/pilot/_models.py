"""The ways in which a design gets its curves. Each model owns all that is said of it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, fields, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from optalloc._inputs import Bools, Floats, Ints, count, warn
from optalloc.pilot._posterior import Posterior
from optalloc.pilot._predictive import predict
from optalloc.pilot._truth import Curves
from optalloc.pilot.learning._folds import folds_of
from optalloc.pilot.learning._learner import RULE, Learner
from optalloc.pilot.learning._pilots import OnePilot
from optalloc.pilot.learning._tilts import Prediction
from optalloc.pilot.learning._weightings import FEWEST_TO_LEARN
from optalloc.roc import FITS, Empirical, FisherExact, Gaussian
from optalloc.simulation import Growth

#: A pilot says little about a study more than this many times the size of the first one tried.
_MOST_GROWTH = 1000


class Model(ABC):
    """Curves for a design's hypotheses. Its dataclass fields are what a saved design holds."""

    name: ClassVar[str]
    #: The first version of the saved format that has this model.
    since: ClassVar[int] = 1
    #: What a pilot study says of the effects, if there is one.
    posterior: Posterior | None = None
    #: The weight on that pilot; and the rule and folds, if the main study is to revise it.
    trust: float | None = None
    learning: dict[str, Any] | None = None

    @abstractmethod
    def curves(self, rows: Ints, directed: Bools, labels: pd.Index) -> Curves:
        """Return the curves of `rows`, with their test and their truth for simulation.

        Row −1 is an average hypothesis. `directed` says where the main study has a usable sign.
        """

    @abstractmethod
    def describe(self) -> str:
        """Say what the model is, for a summary."""

    @abstractmethod
    def methods_text(self, aside: str) -> str:
        """Finish "Power curves were …" for a methods text. `aside` has any sample sizes."""

    def caution(self) -> str | None:
        """Return what a user should know before committing to this design, if anything."""
        if not (self.trust and self.posterior and self.posterior.like_noise):
            return None
        return "The pilot shows no more signal than noise would give. " + (
            "It may gain nothing over BH."
            if self.learning
            else "Following it can find less than BH does: use trust='learn' (--trust learn) for "
            f"{FEWEST_TO_LEARN} hypotheses or more, or else a lower trust."
        )

    @property
    def premises(self) -> tuple[str, ...]:
        """What the guarantee of a test assumes because of this model."""
        return ()

    def grown(self, ratio: float) -> Model:
        """Return the model for a main study `ratio` times the size at which the effects hold."""
        raise ValueError("ROC points hold for one sample size only, so another cannot be planned")

    def search(self, growth: Growth, reference: float, options: dict[str, Any]) -> Growth:
        """Fit the search for a sample size, and the `options` of `plan`, to this model."""
        return growth

    def saved(self) -> dict[str, Any]:
        return {"name": self.name, **_values(self)}

    @classmethod
    def loaded(cls, **saved: Any) -> Model:
        return cls(**saved)


def _values(record: Any) -> dict[str, Any]:
    return {own.name: getattr(record, own.name) for own in fields(record)}


@dataclass(frozen=True, eq=False)
class PilotModel(Model):
    """A model that has a pilot study behind it."""

    posterior: Posterior = field()

    @classmethod
    def of(cls, posterior: Posterior, **settings: Any) -> PilotModel:
        """Return the model with those settings of `Design.from_pilot` that it uses."""
        return cls(posterior, *(settings[own.name] for own in fields(cls)[1:]))

    def grown(self, ratio: float) -> Model:
        scale = self.posterior.scale
        scale = scale * (np.sqrt(ratio) / np.median(scale))
        return replace(self, posterior=replace(self.posterior, scale=scale))

    def search(self, growth: Growth, reference: float, options: dict[str, Any]) -> Growth:
        on_average = options["power"] is not None and "assurance" not in options
        if on_average and (doubt := self.posterior.doubt):
            warn(
                f"{doubt}. Average power can then be several times too high, and this n far too "
                "small; a target of discoveries depends less on the effects that cannot be seen"
            )
        start = max(round(2 * reference), count(options.setdefault("min_n", 4), "min_n"))
        options.setdefault("max_n", _MOST_GROWTH * start)
        return growth._replace(start=start)

    def saved(self) -> dict[str, Any]:
        return {**super().saved(), "posterior": _values(self.posterior)}

    @classmethod
    def loaded(cls, **saved: Any) -> Model:
        return cls(Posterior(**saved.pop("posterior")), **saved)


@dataclass(frozen=True, eq=False)
class PredictiveModel(PilotModel):
    name = "predictive"
    trust: float = field()
    directional: bool = field()
    learning: dict[str, Any] | None = None

    def __post_init__(self) -> None:
        if self.learning is not None and self.learning["rule"] != RULE:
            raise ValueError(f"the rule for learning {self.learning['rule']!r} is not known")

    def curves(self, rows: Ints, directed: Bools, labels: pd.Index) -> Curves:
        posterior, directed = self.posterior, directed & self.directional
        curves = Curves(*predict(posterior, self.trust, rows, directed, labels), posterior)
        if self.learning is None or not posterior.fitted:
            return replace(curves, learning=self.learning is not None)
        folds = self.learning["folds"][rows]
        folds[rows < 0] = folds_of(labels[rows < 0])
        learner_for = partial(_learner, posterior, rows, directed, folds)
        return replace(curves, learning=True, learner_for=learner_for)

    @property
    def _classes(self) -> str:
        classes = len(self.posterior.priors) - 1
        return f" in {classes} classes of variability" if classes > 1 else ""

    def describe(self) -> str:
        usable = int((self.posterior.stratum >= 0).sum())
        prior = f"empirical-Bayes prior fitted to {usable:,} rows{self._classes}"
        if not self.posterior.fitted:
            prior = (
                f"too few rows to fit a prior ({usable}), so a flat one is used: each effect "
                "is the pilot's estimate, give or take its standard error"
            )
        trust = "to be learned from the main study" if self.learning else f"{self.trust:g}"
        return f"predictive; {prior}; trust {trust}"

    def methods_text(self, aside: str) -> str:
        prior = f"a symmetric empirical-Bayes prior fitted to the pilot's z-scores{self._classes}"
        return (
            f"derived from a pilot study{aside}. Each curve is the posterior predictive chance of "
            f"rejection under {prior if self.posterior.fitted else 'a flat prior'}, with weight "
            f"{self.trust:g} on the hypothesis's own pilot result and {1 - self.trust:.6g} on an "
            "average hypothesis"
        ) + (" until the main study revises that trust." if self.learning else ".")


def _learner(
    posterior: Posterior, rows: Ints, directed: Bools, folds: Ints, worth: Floats | None
) -> Learner:
    return Learner(OnePilot(Prediction.of(posterior, rows, directed)), [], folds, worth)


def _gaussian(effect: Floats, rows: Ints, labels: pd.Index) -> Gaussian:
    average = float(np.nanmean(np.abs(effect)))
    chosen = np.clip(np.append(np.nan_to_num(effect, nan=average), average), -1e4, 1e4)[rows]
    return Gaussian(pd.Series(chosen, labels))


@dataclass(frozen=True, eq=False)
class PluginModel(PilotModel):
    name, trust = "plugin", 1.0

    def curves(self, rows: Ints, directed: Bools, labels: pd.Index) -> Curves:
        posterior = self.posterior
        effect = posterior.z * posterior.scale / posterior.precision
        return Curves(_gaussian(effect, rows, labels), None, posterior)

    def describe(self) -> str:
        return "plugin; the pilot's effects are taken at face value, noise included"

    def methods_text(self, aside: str) -> str:
        return (
            f"derived from a pilot study{aside}. The pilot's effects were taken at face value, "
            "with no allowance for their noise, in two-sided z tests."
        )


@dataclass(frozen=True, eq=False)
class PlannedModel(Model):
    name = "planned"
    effect: Floats

    def curves(self, rows: Ints, directed: Bools, labels: pd.Index) -> Curves:
        return Curves(_gaussian(self.effect, rows, labels))

    def grown(self, ratio: float) -> Model:
        return replace(self, effect=self.effect * np.sqrt(ratio))

    def describe(self) -> str:
        return "planned; each effect is the z expected in the main study, neither scaled nor shrunk"

    def methods_text(self, aside: str) -> str:
        return "those of two-sided z tests at effects that were assumed, not estimated."


@dataclass(frozen=True, eq=False)
class PointsModel(Model):
    """The points of all curves, end to end; `lengths` counts each curve's."""

    name = "points"
    fpr: Floats
    tpr: Floats
    lengths: Ints
    fit: str

    def curves(self, rows: Ints, directed: Bools, labels: pd.Index) -> Curves:
        cuts = np.cumsum(self.lengths)[:-1]
        points = list(zip(np.split(self.fpr, cuts), np.split(self.tpr, cuts), strict=True))
        if (rows < 0).any():
            fpr = np.unique(self.fpr)
            points.append((fpr, np.mean([np.interp(fpr, *curve) for curve in points], axis=0)))
        chosen = {name: points[row] for name, row in zip(labels, rows, strict=True)}
        return Curves(Empirical.from_points(chosen, method=self.fit))

    def describe(self) -> str:
        return f"ROC points ({FITS[self.fit]}), taken as the curves of the main study's whole tests"

    def methods_text(self, aside: str) -> str:
        return f"obtained from points on each test's ROC curve ({FITS[self.fit]})."


@dataclass(frozen=True, eq=False)
class CountsModel(Model):
    """Fisher's tests of 2 × 2 tables, given their margins. It serves those tables alone."""

    name = "counts"
    n1: Floats
    n2: Floats
    events: Floats
    odds_ratio: float | None
    alternative: str
    randomize: bool

    def curves(self, rows: Ints, directed: Bools, labels: pd.Index) -> Curves:
        n1, n2, events = (pd.Series(x[rows], labels) for x in (self.n1, self.n2, self.events))
        guess = self.odds_ratio, self.alternative
        return Curves(FisherExact(n1, n2, events, *guess, randomize=self.randomize))

    def describe(self) -> str:
        return "counts; each table's margins give the curve of its exact test"

    def methods_text(self, aside: str) -> str:
        return "those of Fisher's exact tests, given each table's margins."


#: The models that `Design.from_pilot` offers.
PILOT_MODELS = {model.name: model for model in (PredictiveModel, PluginModel)}
