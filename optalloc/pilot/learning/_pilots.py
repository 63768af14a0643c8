"""Any number of pilots, combined into one with weights that the other folds choose."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from optalloc._inputs import Bools, Floats, Ints
from optalloc.pilot._posterior import Posterior
from optalloc.pilot.learning._annotations import Binned, binned_numbers
from optalloc.pilot.learning._tilts import Prediction

#: The main study's means, over the combined pilot's, among which the other folds choose.
_GROWTHS = (0.5, 0.7, 1.0, 1.4, 2.0)
#: In choosing the weights, a larger |z| says no more than this one.
_LARGEST_Z = 4.0
#: Weights are rounded to this many steps, so that folds and simulated studies can share a fit.
_STEPS = 8
#: So many standard errors of a pilot's covariance with the main study are put down to chance.
_CHANCE = 1.5


class Blend(NamedTuple):
    """Each pilot's weight, at most 1: on its signed z, and on the strength of its result."""

    direction: tuple[float, ...] = ()
    strength: tuple[float, ...] = ()


@dataclass(frozen=True, eq=False)
class OnePilot:
    """A pilot whose posterior the design has fixed, or no pilot at all."""

    prediction: Prediction

    @property
    def signs(self) -> Floats:
        return self.prediction.signs

    def blends(self, censored: Floats, seen: Bools, folds: list[Ints]) -> list[Blend]:
        return [Blend()] * len(folds)

    def predicted(self, blend: Blend) -> tuple[Prediction, list[Binned]]:
        return self.prediction, []


@dataclass(frozen=True, eq=False)
class Pilots:
    """By pilot and hypothesis: z, or NaN; whether its sign is known; and its variability's rank."""

    z: Floats
    signed: Bools
    spread: Floats

    @cached_property
    def _directed(self) -> Floats:
        return np.where(self.signed, self.z, 0.0)

    @cached_property
    def signs(self) -> Floats:
        """The side that the pilots favour with equal weights."""
        return np.sign(self._directed.sum(axis=0))

    @cached_property
    def _strengths(self) -> Floats:
        """Each z² less its pilot's mean, and 0 where there is none."""
        squares = np.minimum(self.z**2, _LARGEST_Z**2)
        known = ~np.isnan(squares)
        mean = np.nansum(squares, axis=1, keepdims=True) / known.sum(axis=1, keepdims=True).clip(1)
        return np.where(known, squares - mean, 0.0)

    def blends(self, censored: Floats, seen: Bools, folds: list[Ints]) -> list[Blend]:
        """Return each fold's weights, from the other folds' censored z-scores."""
        clipped = np.clip(self._directed, -_LARGEST_Z, _LARGEST_Z)
        direction = _weights(clipped, censored, seen, folds)
        strength = _weights(self._strengths, censored**2, seen, folds)
        # If no pilot foretells the signs, their strength or else their mere presence must do.
        equal = (1.0,) * len(self.z)
        return [
            Blend(next(x for x in (first, second, equal) if any(x)), second)
            for first, second in zip(direction, strength, strict=True)
        ]

    @cached_property
    def _present(self) -> Bools:
        return ~np.isnan(self.z)

    def summed(self, weights: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the weighted sum of the z-scores, with a variance of 1; its sign or 0; and the
        share of the squared weights that is behind it. Without signs it is a root mean square."""
        squares = weights**2
        behind = squares @ self.signed
        with np.errstate(invalid="ignore"):
            z = weights @ self._directed / np.sqrt(behind)
            signs, rows = np.sign(np.nan_to_num(z)), np.flatnonzero(behind == 0)
            behind[rows] = squares @ self._present[:, rows]
            z[rows] = np.sqrt(squares @ np.nan_to_num(self.z[:, rows] ** 2) / behind[rows])
        return z, signs, behind / (behind.max() or 1.0)

    def combined(self, weights: Floats, growth: float = 1.0) -> Posterior:
        """Return the posterior of that sum, for a main study with `growth` times its means."""
        z, signs, share = self.summed(weights)
        with np.errstate(invalid="ignore"):
            spread = weights @ np.nan_to_num(self.spread) / (weights @ ~np.isnan(self.spread))
        # A row that some pilots lack is measured less precisely. Three levels are enough.
        precision = np.sqrt(np.select([share > 0.7, share > 0.3], [1.0, 0.5], 0.2))
        return Posterior.fit(z, signs, spread, precision, np.full(z.size, growth))

    def predicted(self, blend: Blend) -> tuple[Prediction, list[Binned]]:
        """Return the combined pilot's prediction, and the pilots' strength as an annotation."""
        posterior, strength = self.combined(np.array(blend.direction)), np.array(blend.strength)
        prediction = Prediction.of(posterior, *self._everyone, _GROWTHS)
        if not strength.any():
            return prediction, []
        known = (strength > 0) @ self._present
        return prediction, [binned_numbers(np.where(known, strength @ self._strengths, np.nan))]

    def unchecked(self, weights: Floats) -> Prediction:
        """Return what the pilots predict, at fixed weights, of a study twice their size."""
        return Prediction.of(self.combined(weights), *self._everyone, [np.sqrt(2)])

    @property
    def _everyone(self) -> tuple[Ints, Bools]:
        return np.arange(self.z.shape[1]), np.ones(self.z.shape[1], bool)


def _weights(x: Floats, y: Floats, seen: Bools, folds: list[Ints]) -> list[tuple[float, ...]]:
    """Regress y on the pilots' x outside each fold, with no weight below 0."""
    from scipy.optimize import nnls

    sums = []
    for members in folds:
        rows = members[seen[members]]
        own = np.vstack([np.ones(rows.size), x[:, rows], y[rows]])
        sums.append(own @ own.T)
    found = []
    for fold in range(len(folds)):
        others = sum(sums[:fold] + sums[fold + 1 :]) + 1e-9 * np.eye(len(x) + 2)
        centred = others[1:, 1:] - np.outer(others[0, 1:], others[0, 1:]) / others[0, 0]
        gram, cross = centred[:-1, :-1], centred[:-1, -1]
        error = np.sqrt(gram.diagonal() * centred[-1, -1] / others[0, 0])
        # Only what passes chance counts, so that a useless pilot has a weight of exactly 0.
        cross = cross - _CHANCE * error
        root = np.linalg.cholesky(gram + 1e-6 * np.eye(len(gram)))
        weights = nnls(root.T, np.linalg.solve(root, cross))[0]
        found.append(tuple((np.rint(_STEPS * weights / (weights.max() or 1)) / _STEPS).tolist()))
    return found
