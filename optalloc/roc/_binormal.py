"""The binormal curve, whose two normal laws may differ in spread."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np
from scipy import special

from optalloc._display import labelled
from optalloc._inputs import Floats, Ints, Values, per_hypothesis, require, vector
from optalloc._numerics import elementwise, falling_roots, log_complement
from optalloc.roc._contract import LOG_LARGEST, ROC, Parameters, Spacing, shown


class Binormal(ROC):
    """Power curves of tests that reject for large values of a statistic that is N(0, 1) under
    the null and N(effect, sd²) if not: π(a) = Φ((effect + Φ⁻¹(a)) / sd).

    Unless sd is 1 the curve is not concave: it sags near size 0 if sd < 1, and near size 1 if
    sd > 1. `OptimalSizes` then uses its concave envelope, while `power` is the real curve's, and
    an allocation's `gap` bounds the power left unused.

    Parameters
    ----------
    effect : array_like or pandas.Series
        The mean of each statistic under the alternative; not negative.
    sd : float, array_like or pandas.Series
        Its standard deviation under the alternative, for all or for each. The curve written as
        Φ(A + B Φ⁻¹(a)) has effect A/B and sd 1/B.

    Examples
    --------
    >>> import optalloc as oa
    >>> oa.roc.Binormal([2.0, 2.0, 2.0], sd=[0.5, 1.0, 2.0]).power(0.01).round(3)
    array([0.257, 0.372, 0.435])
    """

    _smooth: ClassVar[Mapping[str, Spacing | None]] = {
        "effect": Spacing(offset=0.02, width=0.04),
        "sd": Spacing(offset=0.0, width=0.04),
        "touch": None,
    }

    def __init__(self, effect: Values, sd: Values) -> None:
        mean, labels = vector(effect, "effect")
        spread, labels = per_hypothesis(sd, "sd", mean.size, labels)
        rule = "lie between 0 and 10,000 (change the statistic's sign if it is negative)"
        require((mean >= 0) & (mean <= 1e4), mean, "effect", rule, labels)
        rule = "lie between 0.001 and 1,000"
        require((spread >= 1e-3) & (spread <= 1e3), spread, "sd", rule, labels)
        given = {"effect": mean, "sd": spread}
        touch = elementwise(lambda part: _touching_point(mean[part], spread[part]), mean.size)
        super().__init__({**given, "touch": touch}, labels, given)
        self._concave = bool((spread == 1).all())

    effect = shown("effect", "The means under the alternative.")
    sd = shown("sd", "The standard deviations under the alternative.")

    @property
    def auc(self) -> Any:
        """The area under each curve."""
        effect, sd = self._parameters["effect"], self._parameters["sd"]
        return labelled(special.ndtr(effect / np.hypot(1, sd)), self.labels, "auc")

    def _describe(self) -> str:
        return "binormal"

    def _with(self, parameters: Parameters) -> Self:
        touch = parameters["touch"]
        if (unknown := np.flatnonzero(np.isnan(touch))).size:
            effect, sd, touch = (
                parameters["effect"][unknown],
                parameters["sd"][unknown],
                touch.copy(),
            )
            # The solvers ask for one curve at several prices in a row.
            new = np.r_[True, (np.diff(effect) != 0) | (np.diff(sd) != 0)]
            touch[unknown] = _touching_point(effect[new], sd[new])[np.cumsum(new) - 1]
        return super()._with({**parameters, "touch": touch})

    def _with_effects(self, effects: Floats) -> ROC:
        return Binormal(effects, self._given["sd"])

    def _power(self, log_size: Floats) -> Floats:
        effect, sd = self._parameters["effect"], self._parameters["sd"]
        return special.ndtr((effect + special.ndtri_exp(log_size)) / sd)

    def _on_chord(self, z: Floats) -> np.ndarray:
        """Return whether the envelope is straight at critical value z."""
        sd, touch = self._parameters["sd"], self._parameters["touch"]
        return np.where(sd < 1, z > touch, z < touch)

    def _log_ratio(self, z: Floats) -> Floats:
        effect, sd = self._parameters["effect"], self._parameters["sd"]
        # (z² − u²)/2 with u = (z − effect)/sd, as a product that is sound for sd near 1.
        with np.errstate(invalid="ignore", over="ignore"):
            apart = (np.where(sd == 1, 0.0, z * (sd - 1)) + effect) / sd
            product = np.where(apart == 0, 0.0, apart * (z + (z - effect) / sd))
        return product / 2 - np.log(sd)

    def _log_slope(self, log_size: Floats) -> Floats:
        z = -special.ndtri_exp(log_size)
        return self._log_ratio(np.where(self._on_chord(z), self._parameters["touch"], z))

    def _envelope(self, log_size: Floats) -> Floats:
        power = self._power(log_size)
        rows = np.flatnonzero(self._on_chord(-special.ndtri_exp(log_size)))
        part, log_size = self._take(rows), log_size[rows]
        log_slope = part._log_ratio(part._parameters["touch"])
        from_origin = part._parameters["sd"] < 1
        rise = np.exp(log_slope + np.where(from_origin, log_size, log_complement(log_size)))
        power[rows] = np.maximum(np.where(from_origin, rise, 1 - rise), power[rows])
        return power

    def _log_size(self, log_price: Floats) -> Floats:
        # On the chord, v = log slope + log(1 − a) is solved outright.
        sd, touch = self._parameters["sd"], self._parameters["touch"]
        log_rest = np.minimum(log_price - self._log_ratio(touch), 0.0)
        log_size = log_complement(log_rest)
        curved = np.flatnonzero((sd == 1) | ~self._on_chord(special.ndtri_exp(log_rest)))
        if curved.size:
            log_size[curved] = ROC._log_size(self._take(curved), log_price[curved])
        return np.minimum(log_size, LOG_LARGEST)

    def _draw(self, noise: Floats, null: np.ndarray, rng: np.random.Generator) -> Floats:
        effect, sd = self._parameters["effect"], self._parameters["sd"]
        return special.log_ndtr(-np.where(null, noise, effect + sd * noise))


def _log_mills(z: Floats) -> Floats:
    """Return log[Φ(−z) / φ(z)]."""
    near = np.maximum(z, -10.0)  # below this, Φ(−z) is 1
    beyond = np.where(z < near, (z - near) * (z + near) / 2, 0.0)
    return np.log(special.erfcx(near / np.sqrt(2)) * np.sqrt(np.pi / 2)) + beyond


def _touching_point(effect: Floats, sd: Floats) -> Floats:
    """Return the critical value at which the envelope's chord meets the curve; −inf if none."""
    touch = np.full(effect.size, -np.inf)
    rows = np.flatnonzero(sd != 1)
    # Exchanging the two laws turns a chord that ends at (1, 1) into one that starts at (0, 0).
    wide = sd[rows] > 1
    mean = np.where(wide, effect[rows] / sd[rows], effect[rows])
    spread = np.where(wide, 1 / sd[rows], sd[rows])

    def excess(x: Floats, i: Ints) -> Floats:
        """Return log(π/a) − log π′ at z = sinh x, compressed."""
        z = np.sinh(x)
        excess = np.log(spread[i]) + _log_mills((z - mean[i]) / spread[i]) - _log_mills(z)
        return np.arcsinh(excess)

    # The chord touches before the slope peaks, at z = mean / (1 − spread²).
    every = np.arange(rows.size)
    low, x = np.full(rows.size, -2.0), np.arcsinh(mean / ((1 - spread) * (1 + spread)))
    f_low, f_high = excess(low, every), excess(x, every)
    inside = np.flatnonzero((f_low > 0) & (f_high < 0))
    ends = low[inside], x[inside], f_low[inside], f_high[inside]
    x[inside] = falling_roots(lambda x, i: excess(x, inside[i]), *ends)
    touch[rows] = np.where(wide, effect[rows] - sd[rows] * np.sinh(x), np.sinh(x))
    return touch
