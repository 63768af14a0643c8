"""The ways in which a design gets its curves."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
import pandas as pd

from optalloc._inputs import Bools, Floats, Ints
from optalloc.pilot._posterior import Posterior
from optalloc.pilot._predictive import DirectionalTest, predict
from optalloc.roc import ROC, Empirical, Gaussian

Curves = tuple[ROC, DirectionalTest | None]


class Model(ABC):
    """Curves for a design's hypotheses. Its dataclass fields are what a saved design holds."""

    name: ClassVar[str]

    @abstractmethod
    def curves(self, rows: Ints, directed: Bools, labels: pd.Index | None) -> Curves:
        """Return the curves of `rows`, and their test unless it is the caller's own.

        Row −1 is an average hypothesis. `directed` says where the main study has a usable sign.
        """

    @abstractmethod
    def describe(self) -> str: ...

    def grown(self, ratio: float) -> Model:
        """Return the model for a main study `ratio` times the size at which the effects hold."""
        raise ValueError("ROC points hold for one sample size only, so another cannot be planned")


@dataclass(frozen=True, eq=False)
class PilotModel(Model):
    """A model that has a pilot study behind it."""

    posterior: Posterior

    def grown(self, ratio: float) -> Model:
        scale = self.posterior.scale
        scale = scale * (np.sqrt(ratio) / np.median(scale))
        return replace(self, posterior=replace(self.posterior, scale=scale))


@dataclass(frozen=True, eq=False)
class PredictiveModel(PilotModel):
    name = "predictive"
    trust: float
    directional: bool

    def curves(self, rows: Ints, directed: Bools, labels: pd.Index | None) -> Curves:
        return predict(self.posterior, self.trust, rows, directed & self.directional, labels)

    def describe(self) -> str:
        posterior = self.posterior
        usable, classes = int((posterior.stratum >= 0).sum()), len(posterior.priors) - 1
        if not posterior.fitted:
            prior = (
                f"too few rows to fit a prior ({usable}), so a flat one is used: each effect "
                "is the pilot's estimate, give or take its standard error"
            )
        else:
            prior = f"empirical-Bayes prior fitted to {usable:,} rows"
            prior += f" in {classes} classes of variability" if classes > 1 else ""
        return f"predictive; {prior}; trust {self.trust:g}"


def _gaussian(effect: Floats, rows: Ints, labels: pd.Index | None) -> Curves:
    average = float(np.nanmean(np.abs(effect)))
    chosen = np.clip(np.append(np.nan_to_num(effect, nan=average), average), -1e4, 1e4)[rows]
    return Gaussian(chosen if labels is None else pd.Series(chosen, labels)), None


@dataclass(frozen=True, eq=False)
class PluginModel(PilotModel):
    name = "plugin"

    def curves(self, rows: Ints, directed: Bools, labels: pd.Index | None) -> Curves:
        posterior = self.posterior
        return _gaussian(posterior.z * posterior.scale / posterior.precision, rows, labels)

    def describe(self) -> str:
        return "plugin; the pilot's effects are taken at face value, noise included"


@dataclass(frozen=True, eq=False)
class PlannedModel(Model):
    name = "planned"
    effect: Floats

    def curves(self, rows: Ints, directed: Bools, labels: pd.Index | None) -> Curves:
        return _gaussian(self.effect, rows, labels)

    def grown(self, ratio: float) -> Model:
        return replace(self, effect=self.effect * np.sqrt(ratio))

    def describe(self) -> str:
        return "planned; each effect is the z expected in the main study, neither scaled nor shrunk"


@dataclass(frozen=True, eq=False)
class PointsModel(Model):
    """The points of all curves, end to end; `lengths` counts each curve's."""

    name = "points"
    fpr: Floats
    tpr: Floats
    lengths: Ints
    fit: str

    def curves(self, rows: Ints, directed: Bools, labels: pd.Index | None) -> Curves:
        cuts = np.cumsum(self.lengths)[:-1]
        points = list(zip(np.split(self.fpr, cuts), np.split(self.tpr, cuts), strict=True))
        if (rows < 0).any():
            fpr = np.unique(self.fpr)
            points.append((fpr, np.mean([np.interp(fpr, *curve) for curve in points], axis=0)))
        names = range(rows.size) if labels is None else labels
        chosen = {name: points[row] for name, row in zip(names, rows, strict=True)}
        return Empirical.from_points(chosen, method=self.fit), None

    def describe(self) -> str:
        fit = "their concave hull" if self.fit == "hull" else "a smooth fit"
        return f"ROC points, as {fit}; each curve is taken as that of the main study's whole test"
