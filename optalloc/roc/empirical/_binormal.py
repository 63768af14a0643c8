"""The binormal curve, whose two normal laws may differ in spread."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np
from scipy import special

from optalloc._display import labelled
from optalloc._inputs import Bools, Floats, Ints, Values, per_hypothesis, require, vector
from optalloc._numerics import LOG_ROOT_2PI, elementwise, falling_roots, log_complement, newton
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

    def _log_slope(self, log_size: Floats) -> Floats:
        z = -special.ndtri_exp(log_size)
        z = np.where(self._on_chord(z), self._parameters["touch"], z)
        return _log_ratio(z, self._parameters["effect"], self._parameters["sd"])

    def _envelope(self, log_size: Floats) -> Floats:
        power = self._power(log_size)
        rows = np.flatnonzero(self._on_chord(-special.ndtri_exp(log_size)))
        part, log_size = self._take(rows), log_size[rows]
        log_slope = part._log_slope(log_size)
        from_origin = part._parameters["sd"] < 1
        rise = np.exp(log_slope + np.where(from_origin, log_size, log_complement(log_size)))
        power[rows] = np.maximum(np.where(from_origin, rise, 1 - rise), power[rows])
        return power

    def _log_size(self, log_price: Floats) -> Floats:
        effect, sd, touch = (self._parameters[name] for name in ("effect", "sd", "touch"))
        # On the chord, v = log slope + log(1 − a) is solved outright.
        log_rest = np.minimum(log_price - _log_ratio(touch, effect, sd), 0.0)
        curved = (sd == 1) | ~self._on_chord(special.ndtri_exp(log_rest))
        with np.errstate(all="ignore"):
            # Off it, v is about quadratic in z, since log Φ(z) is about −z²/2 below 0, and 0 above.
            rise = sd**2 * (log_price + np.log(sd)) + effect**2 / 2
            z = 2 * rise / (effect + np.sqrt(effect**2 + 2 * rise * (sd**2 * (rise > 0) - 1)))
            z = np.where(self._on_chord(z), touch, z)
            found = newton(_size_step, z, (effect, sd, log_price), curved) & ~self._on_chord(z)
        log_size = np.where(found, special.log_ndtr(-z), log_complement(log_rest))
        if (rest := np.flatnonzero(curved & ~found)).size:
            log_size[rest] = ROC._log_size(self._take(rest), log_price[rest])
        return np.minimum(log_size, LOG_LARGEST)

    def _draw(self, noise: Floats, null: np.ndarray, rng: np.random.Generator) -> Floats:
        effect, sd = self._parameters["effect"], self._parameters["sd"]
        return special.log_ndtr(-np.where(null, noise, effect + sd * noise))


def _log_ratio(z: Floats, effect: Floats, sd: Floats) -> Floats:
    """Return log π′ of the real curve at critical value z."""
    # (z² − u²)/2 with u = (z − effect)/sd, as a product that is sound for sd near 1.
    with np.errstate(invalid="ignore", over="ignore"):
        apart = (np.where(sd == 1, 0.0, z * (sd - 1)) + effect) / sd
        product = np.where(apart == 0, 0.0, apart * (z + (z - effect) / sd))
    return product / 2 - np.log(sd)


def _size_step(z: Floats, effect: Floats, sd: Floats, log_price: Floats) -> tuple[Floats, Bools]:
    """Take Newton's step towards log π′ + log Φ(z) = `log_price`."""
    log_cdf = special.log_ndtr(z)
    slope = (z * (sd - 1) * (sd + 1) + effect) / sd**2 + np.exp(-z * z / 2 - LOG_ROOT_2PI - log_cdf)
    step = (_log_ratio(z, effect, sd) + log_cdf - log_price) / slope
    return z - step, np.abs(step) < 1e-9 * np.minimum(sd, 1.0)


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

    # The null hazard there is about mean / (1 − spread²), and a hazard h lies near z = h − 1/h.
    hazard = mean / ((1 - spread) * (1 + spread))
    z = hazard - 1 / (hazard + 1)
    # Far out, or on a curve next to the diagonal, derivatives are lost to rounding.
    with np.errstate(all="ignore"):
        rest = ~newton(_touch_step, z, (mean, spread), (hazard < 500) & (spread < 1 - 1e-4))
    z[rest] = _by_bracketing(mean[rest], spread[rest])
    touch[rows] = np.where(wide, effect[rows] - sd[rows] * z, z)
    return touch


def _touch_step(z: Floats, mean: Floats, spread: Floats) -> tuple[Floats, Bools]:
    """Take Halley's step towards log(π/a) = log π′."""
    u = (z - mean) / spread
    own, null = _log_mills(u), _log_mills(z)
    h, h_null = np.exp(-own), np.exp(-null)
    slope = (u - h) / spread - (z - h_null)
    bend = (1 - h * (h - u)) / spread**2 - (1 - h_null * (h_null - z))
    step = (np.log(spread) + own - null) / slope
    return z - step / np.clip(1 - step * bend / (2 * slope), 0.5, 2.0), np.abs(step) < 1e-6 * spread


def _by_bracketing(mean: Floats, spread: Floats) -> Floats:
    def excess(x: Floats, i: Ints) -> Floats:
        """Return log(π/a) − log π′ at z = sinh x, compressed."""
        z = np.sinh(x)
        excess = np.log(spread[i]) + _log_mills((z - mean[i]) / spread[i]) - _log_mills(z)
        return np.arcsinh(excess)

    # The chord touches before the slope peaks, at z = mean / (1 − spread²).
    every = np.arange(mean.size)
    low, x = np.full(mean.size, -2.0), np.arcsinh(mean / ((1 - spread) * (1 + spread)))
    f_low, f_high = excess(low, every), excess(x, every)
    inside = np.flatnonzero((f_low > 0) & (f_high < 0))
    ends = low[inside], x[inside], f_low[inside], f_high[inside]
    x[inside] = falling_roots(lambda x, i: excess(x, inside[i]), *ends)
    return np.sinh(x)
