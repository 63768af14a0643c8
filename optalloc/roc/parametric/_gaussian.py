"""The z test."""

from __future__ import annotations

from collections.abc import Mapping
from typing import ClassVar

import numpy as np
from scipy import special

from optalloc._inputs import Bools, Floats, Ints, Values, require, vector
from optalloc._numerics import (
    LOG_ROOT_2PI,
    ROOT_2,
    log_complement,
    newton,
    two_sided_log_p,
    two_sided_z,
)
from optalloc.roc._alternative import Signed, useful_effect, within_reach
from optalloc.roc._contract import LOG_LARGEST, ROC, Spacing, shown

_LOG_ERF_SLOPE = float(np.log(2 / np.sqrt(np.pi)))
# Newton's method squares its error, so a step this small leaves none that a double can hold.
_LAST_STEP = 1e-8
# Beyond this, γ²/2 swamps the part of the marginal value that depends on the size.
_LARGEST_EFFECT = 1e4


class Gaussian(Signed):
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

    effect = shown("effect", "The effects as they were given.")

    def _describe(self) -> str:
        return f"z tests, {self.alternative}"

    def _with_effects(self, effects: Floats) -> ROC:
        return Gaussian(effects, self.alternative)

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

    def _log_size(self, log_price: Floats) -> Floats:
        effect = self._parameters["effect"]
        solve = _two_sided if self.alternative == "two-sided" else _one_sided
        with np.errstate(all="ignore"):
            log_size, settled = solve(effect, log_price + effect * effect / 2)
        log_size = np.maximum(log_size, -1e300)  # z² can overflow, but the size is not 0
        if not settled.all():
            flat = effect == 0
            log_size[flat] = log_complement(np.minimum(log_price[flat], 0.0))
            rest = np.flatnonzero(~settled & ~flat)
            if rest.size:
                log_size[rest] = ROC._log_size(self._take(rest), log_price[rest])
        return np.minimum(log_size, LOG_LARGEST)

    def _draw(
        self, noise: Floats, null: Bools, rng: np.random.Generator, reach: Floats | None = None
    ) -> Floats:
        z, two_sided = noise + ~null * self._parameters["effect"], self.alternative == "two-sided"

        def log_p(rows: Ints | slice) -> Floats:
            return two_sided_log_p(z[rows]) if two_sided else special.log_ndtr(-z[rows])

        return within_reach(log_p, z, self.alternative, reach)


def _log_cosh(x: Floats) -> Floats:
    near = np.minimum(x, 30.0)
    return np.log1p(2 * np.sinh(near / 2) ** 2) + (x - near)


def _one_sided_step(z: Floats, effect: Floats, target: Floats) -> tuple[Floats, Bools]:
    log_cdf = special.log_ndtr(z)
    step = (effect * z + log_cdf - target) / (
        effect + np.exp(-0.5 * z * z - LOG_ROOT_2PI - log_cdf)
    )
    return z - step, np.abs(step) <= _LAST_STEP * np.maximum(z, 1.0)


def _one_sided(effect: Floats, target: Floats) -> tuple[Floats, Bools]:
    """Solve γz + log Φ(z) = target by Newton's method; return log a and where it converged."""
    z = np.where(target > 0, target / effect, 0.0)
    z = np.where(target < -1, effect - np.sqrt(effect**2 - 2 * target - 2), z)
    converged = newton(_one_sided_step, z, (effect, target), effect > 0)
    return special.log_ndtr(-z), converged


def _two_sided_step(x: Floats, effect: Floats, target: Floats) -> tuple[Floats, Bools]:
    product, size = effect * x, special.erfc(x)
    inside, log_inside = 1 - size, np.log1p(-size)
    if x.min(initial=1.0) < 0.01:
        near = x < 0.01
        inside[near] = special.erf(x[near])
        log_inside[near] = np.log(inside[near])
    half = 0.5 * np.expm1(-2 * product)  # cosh y = e^y (1 + half)
    slope = np.exp(_LOG_ERF_SLOPE - x * x) / inside - effect * half / (1 + half)
    step = (product + np.log1p(half) + log_inside - target) / slope
    return np.maximum(x - step, 0.25 * x), np.abs(step) <= _LAST_STEP * x


def _two_sided(effect: Floats, target: Floats) -> tuple[Floats, Bools]:
    """Solve log cosh(γz) + log(1 − a(z)) = target in the same way, for x = z/√2."""
    above, effect, whole = np.maximum(target, 0.0), effect * ROOT_2, (target < -700) & (effect > 0)
    x = np.maximum(
        (above + np.log1p(np.sqrt(-np.expm1(-2 * above)))) / effect,
        np.minimum(0.886 * np.exp(target - above), 1 / (0.57 + effect / 2)),
    )
    converged = newton(_two_sided_step, x, (effect, target), (effect > 0) & ~whole)
    log_size = np.where(x > 0.5, two_sided_log_p(x * ROOT_2), np.log1p(-special.erf(x)))
    return log_size, converged | whole
