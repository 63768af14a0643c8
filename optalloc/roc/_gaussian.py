"""The z test."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from scipy import special

from optalloc._inputs import Floats, Values, require, vector
from optalloc._numerics import (
    LOG_2,
    LOG_ROOT_2PI,
    log,
    log_complement,
    two_sided_log_p,
    two_sided_z,
)
from optalloc.roc._alternative import useful_effect
from optalloc.roc._contract import LOG_LARGEST, ROC, Spacing

_ROOT_2 = float(np.sqrt(2))
_NEWTON_STEPS = 12
# Beyond this, γ²/2 swamps the part of the marginal value that depends on the size.
_LARGEST_EFFECT = 1e4


class Gaussian(ROC):
    """Power curves of z tests, whose statistic is N(0, 1) under the null and N(effect, 1) if not.

    Parameters
    ----------
    effect : array_like or pandas.Series
        The mean of each statistic in the main study: the true effect over its standard error.
    alternative : {"two-sided", "greater", "less"}
        As in `scipy.stats`. An effect that points away from a one-sided alternative is taken
        as 0, with a warning.

    Examples
    --------
    >>> import optalloc as oa
    >>> oa.roc.Gaussian([0.0, 1.0, 2.8]).power(0.05).round(3)
    array([0.05, 0.17, 0.8 ])
    """

    _smooth: ClassVar[Mapping[str, Spacing]] = {"effect": Spacing(offset=0.02, width=0.04)}

    def __init__(self, effect: Values, alternative: str = "two-sided") -> None:
        given, labels = vector(effect, "effect")
        useful = useful_effect(given, alternative, labels)
        require(useful <= _LARGEST_EFFECT, given, "effect", "be a z-score within ±10,000", labels)
        super().__init__({"effect": useful}, labels, {"effect": given})
        self.alternative = alternative

    @property
    def effect(self) -> Any:
        """The effects as they were given."""
        return self._shown("effect")

    def _describe(self) -> str:
        return f"z tests, {self.alternative}"

    def _power(self, log_size: Floats) -> Floats:
        effect = self._parameters["effect"]
        if self.alternative != "two-sided":
            return special.ndtr(effect + special.ndtri_exp(log_size))
        z = two_sided_z(log_size)
        return np.minimum(special.ndtr(effect - z) + special.ndtr(-effect - z), 1.0)

    def _log_slope(self, log_size: Floats) -> Floats:
        # The slope is the likelihood ratio at the critical value.
        effect = self._parameters["effect"]
        two_sided = self.alternative == "two-sided"
        z = two_sided_z(log_size) if two_sided else -special.ndtri_exp(log_size)
        product = effect * np.where(effect > 0, z, 0.0)
        return (_log_cosh(product) if two_sided else product) - effect * effect / 2

    def _log_size(self, level: Floats) -> Floats:
        effect = self._parameters["effect"]
        solve = _two_sided if self.alternative == "two-sided" else _one_sided
        with np.errstate(all="ignore"):
            log_size, settled = solve(effect, level + effect * effect / 2)
        log_size = np.maximum(log_size, -1e300)  # z² can overflow, but the size is not 0
        if not settled.all():
            flat = effect == 0
            log_size[flat] = log_complement(np.minimum(level[flat], 0.0))
            rest = np.flatnonzero(~settled & ~flat)
            if rest.size:
                log_size[rest] = ROC._log_size(self._take(rest), level[rest])
        return np.minimum(log_size, LOG_LARGEST)

    def _draw(self, noise: Floats, null: np.ndarray, rng: np.random.Generator) -> Floats:
        if self.alternative != "two-sided":
            return special.log_ndtr(-noise - np.where(null, 0.0, self._parameters["effect"]))
        signed = (self._given or self._parameters)["effect"]
        return two_sided_log_p(noise + np.where(null, 0.0, signed))


def _log_cosh(x: Floats) -> Floats:
    near = np.minimum(x, 30.0)
    return np.log1p(2 * np.sinh(near / 2) ** 2) + (x - near)


def _settled(step: Floats, scale: Floats, effect: Floats) -> np.ndarray:
    # Newton's method squares its error, so a step of 1e-8 leaves none that a double can hold.
    return (np.abs(step) <= 1e-8 * scale) & (effect > 0)


def _one_sided(effect: Floats, target: Floats) -> tuple[Floats, np.ndarray]:
    """Solve γz + log Φ(z) = target by Newton's method; return log a and where it converged."""
    z = np.where(target > 0, target / effect, 0.0)
    z = np.where(target < -1, np.maximum(effect - np.sqrt(effect**2 - 2 * target - 2), -1e150), z)
    skip = ~(effect > 0)
    for _ in range(_NEWTON_STEPS):
        log_cdf = special.log_ndtr(z)
        slope = effect + np.exp(-z * z / 2 - LOG_ROOT_2PI - log_cdf)
        step = (effect * z + log_cdf - target) / slope
        z = z - step
        settled = _settled(step, np.maximum(z, 1.0), effect)
        if (settled | skip).all():
            break
    return special.log_ndtr(-z), settled


def _two_sided(effect: Floats, target: Floats) -> tuple[Floats, np.ndarray]:
    """Solve log cosh(γz) + log(1 − a(z)) = target in the same way."""
    above = np.maximum(target, 0.0)
    z = np.maximum(
        (above + np.log1p(np.sqrt(-np.expm1(-2 * above)))) / effect,
        np.minimum(1.25 * np.exp(np.maximum(target - above, -700)), 1 / (0.4 + effect / 2)),
    )
    skip = ~(effect > 0) | (target < -700)
    for _ in range(_NEWTON_STEPS):
        inside, product = special.erf(z / _ROOT_2), effect * z
        log_inside = np.where(z > 1, np.log1p(-special.erfc(z / _ROOT_2)), np.log(inside))
        slope = effect * np.tanh(product) + np.exp(LOG_2 - LOG_ROOT_2PI - z * z / 2) / inside
        step = (_log_cosh(product) + log_inside - target) / slope
        z = np.maximum(z - step, z / 4)
        settled = _settled(step, z, effect)
        if (settled | skip).all():
            break
    log_size = np.where(z > 1, two_sided_log_p(z), log_complement(log(special.erf(z / _ROOT_2))))
    return np.where(target < -700, 0.0, log_size), settled | ((target < -700) & (effect > 0))
