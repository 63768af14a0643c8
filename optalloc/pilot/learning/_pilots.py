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
_Z = 1.5
_RIDGE = 0.0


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

    def blends(self, censored: Floats, seen: Bools, folds: Ints, count: int) -> list[Blend]:
        return [Blend()] * count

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

    def blends(self, censored: Floats, seen: Bools, folds: Ints, count: int) -> list[Blend]:
        """Return each fold's weights, from the other folds' censored z-scores."""
        clipped = np.clip(self._directed, -_LARGEST_Z, _LARGEST_Z)
        direction = _weights(clipped, censored, seen, folds, count)
        strength = _weights(self._strengths, censored**2, seen, folds, count)
        return list(map(Blend, direction, strength))

    def combined(self, weights: Floats, growth: Floats | float = 1.0) -> Posterior:
        """Return the posterior of the weighted sum of the z-scores, scaled to a variance of 1."""
        present, squares = ~np.isnan(self.z), weights**2
        directed, known = squares @ self.signed, squares @ present
        with np.errstate(invalid="ignore"):
            z = weights @ self._directed / np.sqrt(directed)
            size = np.sqrt(squares @ np.where(present, self.z**2, 0.0) / known)
            spread = weights @ np.nan_to_num(self.spread) / (weights @ ~np.isnan(self.spread))
        signs, z = np.sign(np.nan_to_num(z)), np.where(directed > 0, z, size)
        # A row that some pilots lack is measured less precisely. Three levels tell that well enough.
        share = np.where(directed > 0, directed, known) / known.max()
        precision = np.sqrt(np.select([share > 0.7, share > 0.3], [1.0, 0.5], 0.2))
        return Posterior.fit(z, signs, spread, precision, np.broadcast_to(growth, z.size))

    def predicted(self, blend: Blend) -> tuple[Prediction, list[Binned]]:
        """Return the combined pilot's prediction, and the pilots' strength as an annotation."""
        m = self.z.shape[1]
        direction, strength = np.array(blend.direction), np.array(blend.strength)
        weights = next((x for x in (direction, strength) if x.any()), np.ones(len(self.z)))
        prediction = Prediction.of(self.combined(weights), np.arange(m), np.ones(m, bool), _GROWTHS)
        return prediction, [binned_numbers(strength @ self._strengths)]


def _weights(x: Floats, y: Floats, seen: Bools, folds: Ints, count: int) -> list[tuple[float, ...]]:
    """Regress y on the pilots' x outside each fold, with no weight below 0."""
    from scipy.optimize import nnls

    sums = []
    for fold in range(count):
        rows = np.flatnonzero(seen & (folds == fold))
        own = np.vstack([np.ones(rows.size), x[:, rows], y[rows]])
        sums.append(own @ own.T)
    found = []
    for fold in range(count):
        others = sum(sums[:fold] + sums[fold + 1 :]) + 1e-9 * np.eye(len(x) + 2)
        centred = others[1:, 1:] - np.outer(others[0, 1:], others[0, 1:]) / others[0, 0]
        gram, cross = centred[:-1, :-1], centred[:-1, -1]
        error = np.sqrt(gram.diagonal() * centred[-1, -1] / others[0, 0])
        # Only what passes chance counts, so that a useless pilot has a weight of exactly 0.
        cross = cross - _Z * error
        root = np.linalg.cholesky(gram + np.diag(_RIDGE * gram.diagonal() + 1e-6))
        weights = nnls(root.T, np.linalg.solve(root, cross))[0]
        found.append(tuple(np.rint(_STEPS * weights / (weights.max() or 1.0)) / _STEPS))
    return found
