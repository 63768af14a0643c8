"""What the solvers need to know of a family of power curves."""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd
from scipy import special

from optalloc._display import SHOWN_ROWS, Printable, Summary, ids, labelled
from optalloc._inputs import Bools, Floats, Ints, Values, per_hypothesis
from optalloc._numerics import elementwise, falling_roots, log, log_complement
from optalloc.roc._recipe import Recipe

#: The root finder looks no lower than this log size, whose exponential is 0 in double precision.
LOG_SMALLEST = -750.0
#: Nor higher than a size of 1 − 1e-300.
LOG_LARGEST = -1e-300
# It works in asinh(logit(size)), on which marginal values are close to straight at both ends.
_ENDS = (float(np.arcsinh(LOG_SMALLEST)), float(np.arcsinh(-np.log(-LOG_LARGEST))))

Parameters = dict[str, np.ndarray]


class Spacing(NamedTuple):
    """Sizes are nearly polynomial in log(parameter + offset) over a stretch of this width."""

    offset: float
    width: float


def shown(name: str, doc: str) -> Any:
    """Return a family's public attribute for one of the caller's own parameters."""
    return property(lambda roc: labelled(roc._given[name], roc.labels, name), doc=doc)


class ROC(Printable, ABC):
    """Power curves π_m(a), one for each of M hypotheses: the power of test m at size a.

    This is the type of everything in `optalloc.roc`. For a curve of your own, use
    `optalloc.roc.Custom` rather than a subclass.

    Attributes
    ----------
    labels : pandas.Index or None
        The hypotheses' names, if they were given.
    """

    # A family calls `__init__` with its per-hypothesis parameters, and writes `_power` and
    # `_log_slope`. Every private method maps an array of length len(self) to another, element by
    # element, and reads per-hypothesis values from `_parameters` only: the solvers call them on
    # copies whose hypotheses are repeated, left out or, for a `_smooth` parameter, interpolated.

    #: Non-negative parameters on which the curve depends smoothly. None marks one that follows
    #: from those, or that sizes do not depend on: `_with` gets NaN for it in an interpolated copy.
    _smooth: ClassVar[Mapping[str, Spacing | None]] = {}
    #: Whether every curve is its own concave envelope.
    _concave: bool = True
    #: Whether a slope can jump, so that a size can stand still while α grows.
    _corners: bool = False
    #: Whether power rises in steps, because only some sizes can be attained.
    _steps: bool = False
    #: Whether the curves rest on the margins of the data tested, on which the tests condition.
    _conditional: bool = False
    #: A polygon's method that gives exact sums of sizes at many prices at once.
    _summed: Any = None
    #: Whether "power" is the chance of rejection given a pilot, nulls included.
    _predictive: bool = False
    #: Whether the curves are those of a directional test, and not of the caller's own p-values.
    _directional: bool = False
    #: How to build these curves for another sample size, if they were made from one.
    _recipe: Recipe[ROC] | None = None

    def __init__(
        self, parameters: Parameters, labels: pd.Index | None, given: Parameters | None = None
    ) -> None:
        """`parameters` determine the curves; `given` are the caller's own values, for display."""
        self._parameters = parameters
        self._given = parameters if given is None else given
        self.labels = labels

    @abstractmethod
    def _power(self, log_size: Floats) -> Floats:
        """Return π(a), for any log a in [−inf, 0]."""

    @abstractmethod
    def _log_slope(self, log_size: Floats) -> Floats:
        """Return log π′(a) of the concave envelope, for any log a in [−inf, 0]; never NaN."""

    def _envelope(self, log_size: Floats) -> Floats:
        """Return the least concave curve above π."""
        return self._power(log_size)

    def _marginal_value(self, log_size: Floats) -> Floats:
        """Return v(a) = log[π′(a)(1 − a)], which falls as a grows."""
        return self._log_slope(log_size) + log_complement(log_size)

    def _log_size(self, log_price: Floats) -> Floats:
        """Return the log size at which v equals each finite `log_price`; −inf if v(0+) is less."""

        def excess(x: Floats, rows: Ints) -> Floats:
            value = self._take(rows)._marginal_value(special.log_expit(np.sinh(x)))
            return np.arcsinh(np.clip(value - log_price[rows], -1e300, 1e300))

        result = np.full(len(self), -np.inf)
        rows = np.flatnonzero(self._marginal_value(result) > log_price)
        if not rows.size:
            return result
        low, high = (np.full(rows.size, end) for end in _ENDS)
        f_low, f_high = excess(low, rows), excess(high, rows)
        result[rows] = np.where(f_low <= 0, LOG_SMALLEST, LOG_LARGEST)
        inside = (f_low > 0) & (f_high < 0)
        rows = rows[inside]
        ends = low[inside], high[inside], f_low[inside], f_high[inside]
        roots = falling_roots(lambda x, i: excess(x, rows[i]), *ends)
        result[rows] = special.log_expit(np.sinh(roots))
        return result

    def _log_size_for(self, power: Floats) -> Floats:
        """Return the least log size at which π reaches `power`."""

        def shortfall(x: Floats, rows: Ints) -> Floats:
            short = power[rows] - self._take(rows)._power(special.log_expit(np.sinh(x)))
            return np.where(short == 0, -1e-300, short)  # on a flat stretch, go to its left end

        rows = np.arange(len(self))
        low, high = (np.full(rows.size, end) for end in _ENDS)
        f_low, f_high = shortfall(low, rows), shortfall(high, rows)
        result = np.where(power <= 0, -np.inf, np.where(f_low < 0, LOG_SMALLEST, 0.0))
        rows = rows[(f_low > 0) & (f_high < 0)]
        ends = low[rows], high[rows], f_low[rows], f_high[rows]
        roots = falling_roots(lambda x, i: shortfall(x, rows[i]), *ends)
        result[rows] = special.log_expit(np.sinh(roots))
        return result

    def _draw(self, noise: Floats, null: np.ndarray, rng: np.random.Generator) -> Floats:
        """Return the log p-values of one simulated study, uniform where `null` is true.

        `noise` is standard normal and carries any correlation between the tests. A family that
        can simulate its real statistic does so, and takes whatever else it needs from `rng`.
        One that takes a keyword `reach` may return 0 for a log p-value above it. The arrays then
        hold several studies, one after another, and `reach` has the length of one.
        """
        log_p = special.log_ndtr(-noise)
        real = np.flatnonzero(~null)
        if real.size:
            log_p[real] = self._take(real)._log_size_for(np.exp(log_p[real]))
        return log_p

    def _effects(self) -> Floats | None:
        """Return the effects as the caller gave them, if the family has a single effect."""
        return self._given.get("effect")

    def _with_effects(self, effects: Floats) -> ROC:
        """Return the same tests with other `_effects`."""
        raise ValueError(
            f"truth must be power curves, since {self._describe()} have no single effect"
        )

    def _signs(self) -> Floats:
        """Return −1 for each test that finds its effect where its statistic is low, or else +1.

        `_parameters` keep only the size of an effect, and `_draw` takes high noise to favour it.
        The sign matters once statistics are correlated.
        """
        return np.ones(len(self))

    def _flat(self) -> Bools:
        """Mark the curves with no effect: to reject such a hypothesis is a false discovery."""
        flat = np.ones(len(self), bool)
        for size in (0.05, 1e-4, 0.3, 0.7):
            rows = np.flatnonzero(flat)
            if rows.size:
                flat[rows] = np.abs(self._take(rows).power(size) / size - 1) < 1e-12
        return flat

    def _caution(self, log_size: Floats) -> str | None:
        """Return a warning about an allocation of these sizes, if one is due."""
        return None

    def _describe(self) -> str:
        return type(self).__name__

    def _with(self, parameters: Parameters) -> Self:
        """Return curves of the same family with other per-hypothesis parameters."""
        other = copy.copy(self)
        other._parameters, other._given, other.labels = parameters, {}, None
        other._recipe = None
        return other

    def _take(self, rows: Ints | slice) -> Self:
        return self._with({name: values[rows] for name, values in self._parameters.items()})

    def __len__(self) -> int:
        return len(next(iter(self._parameters.values())))

    def power(self, sizes: Values) -> Any:
        """Return each test's power at its size.

        Parameters
        ----------
        sizes : float, array_like or pandas.Series
            One size for all, one for each hypothesis, or any array whose last axis broadcasts
            against the hypotheses. A Series is aligned by label.

        Returns
        -------
        numpy.ndarray or pandas.Series
            A Series if the hypotheses have labels and there is one size for each.
        """
        m, labels = len(self), self.labels
        if isinstance(sizes, pd.Series | Mapping):
            sizes, labels = per_hypothesis(sizes, "sizes", m, labels)
        try:
            sizes = np.asarray(sizes, dtype=float)
            shape = np.broadcast_shapes(sizes.shape, (m,))
        except (TypeError, ValueError):
            raise ValueError(f"sizes must be one number, or one for each of {m:,} curves") from None
        outside = sizes[~((sizes >= 0) & (sizes <= 1))]
        if outside.size:
            raise ValueError(f"sizes must lie in [0, 1], but one is {outside[0]:g}")
        flat = np.broadcast_to(sizes, shape).ravel()

        def work(part: slice) -> Floats:
            return self._take(np.arange(part.start, part.stop) % m)._power(log(flat[part]))

        power = elementwise(work, flat.size).reshape(shape)
        return power if labels is None or shape != (m,) else pd.Series(power, labels, name="power")

    def _summary(self) -> Summary:
        head = slice(0, SHOWN_ROWS)
        table = pd.DataFrame({"id": ids(self.labels, len(self))[head]})
        for name, values in self._given.items():
            table[name] = values[head]
        table["power at 0.05"] = self._take(head).power(0.05)
        return Summary(f"{len(self):,} power curves: {self._describe()}", [], table, len(self))
