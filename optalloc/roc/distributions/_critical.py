"""Solving for the critical value at which a test's marginal value v equals a log price.

Throughout, `room` is how far the log price lies below v at size 0. Callers silence floating-point
warnings.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from optalloc._inputs import Floats, Ints
from optalloc.roc.distributions._central import Ratio, Tails

_STEPS = 25
_WORTH_GUESSING = 2000
# A χ² critical value overflows not far beyond this log size, which stands for all smaller ones.
_LOG_LEAST = -1e250


class Statistic(ABC):
    """Tests that reject above a critical value, held on a scale that covers the whole line.

    The methods may raise floating-point flags on the way to a sound answer.
    """

    #: Half the noncentrality, on the χ² scale.
    mu: Floats

    @abstractmethod
    def take(self, rows: Ints) -> Statistic:
        """Return some of the tests."""

    @abstractmethod
    def critical(self, log_size: Floats) -> Floats:
        """Return the critical value of each size."""

    @abstractmethod
    def tails(self, critical: Floats) -> Tails:
        """Return the null law's tails at finite critical values."""

    @abstractmethod
    def score(self, critical: Floats) -> Floats:
        """Return the derivative of the null law's log density."""

    @abstractmethod
    def ratio(self, critical: Floats) -> Ratio:
        """Return the likelihood ratio at any critical value."""

    @abstractmethod
    def power(self, critical: Floats) -> Floats:
        """Return the power at any critical value."""

    @abstractmethod
    def start(self, target: Floats, room: Floats) -> tuple[Floats, Floats]:
        """Return about where v + μ is `target`, `room` below its limit, and a unit of distance."""

    @abstractmethod
    def ceiling(self) -> Floats:
        """Return `ratio(inf).value`."""


class _Roots(NamedTuple):
    """Each is NaN where the iteration did not settle. The last two are derivatives of v."""

    log_size: Floats
    critical: Floats
    slope: Floats
    bend: Floats


def log_sizes(tests: Statistic, log_price: Floats, room: Floats, curve: Ints) -> Floats:
    """Return the log sizes, or NaN where the iteration does not settle.

    In a run of prices for one `curve`, those at its ends and middle tell where to start the others.
    """
    ends = np.flatnonzero(np.r_[curve[1:] != curve[:-1], True])
    starts = np.r_[0, ends[:-1] + 1]
    lead = np.zeros(curve.size, bool)
    lead[starts] = lead[ends] = lead[(starts + ends) // 2] = True
    first, rest = np.flatnonzero(lead), np.flatnonzero(~lead)
    if rest.size < _WORTH_GUESSING:
        return _halley(tests, log_price, room, *tests.start(log_price + tests.mu, room)).log_size
    result, leaders = np.empty(curve.size), tests.take(first)
    x, unit = leaders.start(log_price[first] + leaders.mu, room[first])
    roots = _halley(leaders, log_price[first], room[first], x, unit)
    result[first], before = roots.log_size, rest - np.arange(1, rest.size + 1)
    x = _between(roots, room[first], unit, before, room[rest])
    tests, log_price, room, unit = tests.take(rest), log_price[rest], room[rest], unit[before]
    if (poor := np.flatnonzero(np.isnan(x))).size:
        x[poor] = tests.take(poor).start(log_price[poor] + tests.mu[poor], room[poor])[0]
    result[rest] = _halley(tests, log_price, room, x, unit).log_size
    return result


def _between(roots: _Roots, at: Floats, unit: Floats, before: Ints, room: Floats) -> Floats:
    """Interpolate critical values between roots `before` and `before` + 1; NaN if that is rash.

    This is Hermite's quintic in log room, in which they are straight even as the size nears 0.
    """
    speed, place = -at / roots.slope, np.log(at)
    turn = speed - roots.bend * speed * speed / roots.slope
    width, rise = np.diff(place), np.diff(roots.critical)
    left, right = speed[:-1] * width - rise, speed[1:] * width - rise
    near = turn[:-1] * width * width / 2 + 2 * left + right
    far = turn[1:] * width * width / 2 - left - 2 * right
    rise[~(np.abs(left) + np.abs(right) < 2 * unit[:-1])] = np.nan
    t = (np.log(room) - place[before]) / width[before]
    u = np.where((t > 0) & (t < 1), 1 - t, np.nan)
    bulge = u * left[before] - t * right[before] + t * u * (u * near[before] + t * far[before])
    return roots.critical[before] + t * (rise[before] + u * bulge)


def _halley(tests: Statistic, log_price: Floats, room: Floats, x: Floats, unit: Floats) -> _Roots:
    """Iterate from the critical values x, whose distances are measured in `unit`."""
    roots, rows = _Roots(*np.full((4, x.size), np.nan)), np.arange(x.size)
    low, high = np.full(x.size, -np.inf), np.full(x.size, np.inf)
    for _ in range(_STEPS):
        ratio, tails, score = tests.ratio(x), tests.tails(x), tests.score(x)
        excess = ((ratio.value - tests.mu) - log_price) - ratio.drop + tails.lower
        rate, hazard = np.exp(tails.lower_rate), np.exp(tails.upper_rate)
        rate_slope = rate * (score - rate)
        slope, bend = ratio.slope + rate, ratio.bend + rate_slope
        # The excess flattens at both ends, so take the step on a scale that does not:
        # log(gain / cost) + log(room / left), where gain − cost = room − left = excess.
        cost = np.maximum(log_price + tests.mu, 0.0) - tails.lower
        gain, left = cost + excess, room - excess
        a, b, c = ratio.slope / gain, rate / cost, slope / left
        step = (np.log1p(-excess / room) - np.log1p(excess / cost)) / (a + b + c)
        second = ratio.bend / gain + rate_slope / cost + bend / left - a * a + b * b + c * c
        turn = step * second / (a + b + c)
        step /= np.minimum(np.maximum(1 + turn / 2, 0.5), 2.0)
        sound = (gain > 0) & (step * excess < 0)
        step = np.where(sound, step, -excess / slope)
        # Halley's step cubes its error and Newton's squares it, so these leave none that matters.
        settled = np.abs(step) <= np.where(sound & (np.abs(turn) < 2e-5), 2e-5, 1e-7) * unit
        fall = hazard * step * (1 + (score + hazard) * step / 2)
        log_size = tails.upper - np.where(settled, fall, 0.0)
        settled |= (log_size < _LOG_LEAST) & (excess < 0)
        done, going = np.flatnonzero(settled), np.flatnonzero(~settled)
        found, at = (np.maximum(log_size, _LOG_LEAST), x + step, slope, bend), rows[done]
        for column, values in zip(roots, found, strict=True):
            column[at] = values[done]
        if not going.size:
            break
        if done.size:
            tests, rows = tests.take(going), rows[going]
            x, step, excess, unit, low, high, log_price, room = (
                values[going] for values in (x, step, excess, unit, low, high, log_price, room)
            )
        low, high = np.where(excess < 0, x, low), np.where(excess > 0, x, high)
        reach = 2 * unit + np.abs(x) / 2
        x = x + np.minimum(np.maximum(step, -reach), reach)
        x = np.where((x > low) & (x < high), x, (low + high) / 2)
    return roots
