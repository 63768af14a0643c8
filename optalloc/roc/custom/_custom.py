"""Curves from a formula that the user writes."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from optalloc._inputs import Floats, Values, per_hypothesis, vector
from optalloc.roc._contract import ROC
from optalloc.roc.custom._formula import GRID, Formula, survey

# A slope of 0 becomes this, so that every size keeps a finite marginal value.
_FLAT = 1e-300
_HIGHEST = GRID[-1]


class Custom(ROC):
    """Power curves from your own formula, which autograd differentiates.

    The curves are checked on a grid of about 400 sizes, in steps of 0.005 and finer towards 0 and
    1. Each must rise continuously from 0 at size 0 to 1 at size 1. One that is not concave is
    allocated on its concave envelope. A dent narrower than the grid goes unseen, by the
    allocation's `gap` too.

    Parameters
    ----------
    power : callable
        ``power(sizes, **parameters)`` returns each test's power at its size, element by element.
        Write it with arithmetic, `autograd.numpy`, `normal_cdf` and `normal_quantile`. It may
        hold arrays of its own, with one value for each hypothesis, in place of parameters.
        It is then called for all of them every time, which is slow beyond some 10,000. With
        many hypotheses it is called from several threads.
    labels : sequence, optional
        The hypotheses' names. A parameter given as a Series supplies them too.
    **parameters : float, array_like or pandas.Series
        One value for all hypotheses or one for each, passed to `power` by name.

    Notes
    -----
    The formula is not used below size 1e-300, nor below where rounding breaks it, which is near
    1e-16 if it computes 1 − size. From there the curve runs straight to the origin.

    Examples
    --------
    >>> import optalloc as oa
    >>> def z_test(size, effect):
    ...     return oa.roc.normal_cdf(effect + oa.roc.normal_quantile(size))
    >>> oa.allocate(oa.roc.Custom(z_test, effect=[0.5, 2.0])).sizes.round(4)
    array([0.0024, 0.0478])
    """

    # A formula may have a kink, which the grid cannot rule out.
    _corners = True

    def __init__(
        self,
        power: Callable[..., Any],
        /,
        *,
        labels: Iterable[Any] | None = None,
        **parameters: Values,
    ) -> None:
        if not callable(power):
            raise ValueError(f"power must be a function of the sizes, not {type(power).__name__}")
        names, m = _hypotheses(labels, parameters)
        if m is None and parameters:
            # Single numbers do not say how many hypotheses there are; the function's arrays may.
            m = Formula(power, {k: vector(v, k)[0] for k, v in parameters.items()}, None).m
        given = {k: per_hypothesis(v, k, m or 1, names)[0] for k, v in parameters.items()}
        self._formula = Formula(power, given, m)
        self._formula.check_traced()
        self._survey = survey(self._formula, names)
        self._concave = not self._survey.slope.size
        super().__init__({"row": np.arange(self._formula.m)}, names, given)

    def _describe(self) -> str:
        return "custom" if self._concave else "custom, not concave"

    def _evaluate(self, size: Floats, slope: bool) -> Floats:
        rows = self._parameters["row"]
        inside = np.clip(size, self._survey.floor[rows], _HIGHEST)
        values = self._formula(inside, rows, slope)
        # Next to size 1, a formula that rounding has broken is at the top of its curve.
        values = np.where(~np.isfinite(values) & (inside > 1 - 1e-12), float(not slope), values)
        bad = np.flatnonzero(~np.isfinite(values))
        if bad.size:
            raise ValueError(
                f"power must be finite and differentiable, but is not at size {inside[bad[0]]:.6g} "
                f"for the hypothesis at position {rows[bad[0]]}"
            )
        return values

    def _power(self, log_size: Floats) -> Floats:
        size, floor = np.exp(log_size), self._survey.floor[self._parameters["row"]]
        power = np.clip(self._evaluate(size, False), 0.0, 1.0) * np.minimum(size / floor, 1.0)
        return np.where(log_size == 0, 1.0, power)

    def _envelope(self, log_size: Floats) -> Floats:
        size, power = np.exp(log_size), self._power(log_size)
        for left, right, height, slope in self._chords():
            chord = np.maximum(height + slope * (size - left), power)
            power = np.where((size > left) & (size < right), chord, power)
        return power

    def _log_slope(self, log_size: Floats) -> Floats:
        size, floor = np.exp(log_size), self._survey.floor[self._parameters["row"]]
        slope = self._evaluate(size, True)
        below = np.flatnonzero(size < floor)
        if below.size:
            to_origin = self._take(below)._evaluate(size[below], False) / floor[below]
            slope[below] = np.maximum(slope[below], to_origin)
        for left, right, _, chord in self._chords():
            slope = np.where(size <= right, np.maximum(slope, chord), slope)
            slope = np.where(size >= left, np.minimum(slope, chord), slope)
        return np.log(np.maximum(slope, _FLAT))

    def _chords(self) -> Iterable[tuple[Floats, ...]]:
        """Yield every curve's first chord, then its second, and so on; NaN where it has none."""
        return zip(*(table[self._parameters["row"]].T for table in self._survey[1:]), strict=True)


def _hypotheses(
    labels: Iterable[Any] | None, parameters: dict[str, Values]
) -> tuple[pd.Index | None, int | None]:
    """Return the hypotheses' labels and their number, as far as the arguments give them."""
    if labels is not None:
        if isinstance(labels, str) or not isinstance(labels, Iterable):
            raise ValueError(f"labels must be a list with a name for each test, not {labels!r}")
        names = labels if isinstance(labels, pd.Index) else pd.Index(list(labels))
        if names.empty or not names.is_unique:
            raise ValueError("labels must give each hypothesis a name of its own")
        return names, len(names)
    read = [(value, *vector(value, name)) for name, value in parameters.items()]
    for _, _, own in read:
        if own is not None:
            return own, len(own)
    return None, max((array.size for value, array, _ in read if np.ndim(value)), default=None)
