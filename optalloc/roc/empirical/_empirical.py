"""Curves estimated from data."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from optalloc._display import ids
from optalloc._inputs import (
    Floats,
    Values,
    a_few,
    choice,
    count,
    warn,
)
from optalloc.roc._contract import ROC, Spacing, shown
from optalloc.roc._polyline import Lines, Polyline, hull
from optalloc.roc.empirical import _points
from optalloc.roc.empirical._binormal import Binormal
from optalloc.roc.empirical._binormal_fit import binormal_fits
from optalloc.roc.empirical._columns import Columns, cases, columns, entries
from optalloc.roc.empirical._points import Name, Points

#: How points become a curve, in words.
FITS = {"hull": "concave hull", "smooth": "binormal fit", "linear": "points joined by lines"}


class Empirical(ROC):
    """Power curves from ROC points, from scores with labels, or from a sample of p-values.

    The curve must be that of the *test*: the power of the whole main study against its size. The
    ROC of a marker describes a call on one subject, and is far lower. To plan a study that
    compares a marker between groups, pass its `auc` to `from_auc`.

    Parameters
    ----------
    fpr, tpr : array_like
        The points of one curve, as from `sklearn.metrics.roc_curve`. They may come in any order
        and lack (0, 0) and (1, 1). For several curves, use `Empirical.from_points`.
    method : {"hull", "smooth", "linear"}
        "hull" is the least concave curve above the points. It follows their luckiest corners, so
        the power of a noisy curve is overstated. "linear" joins the points themselves, and has
        the hull as its envelope, so `power` is the points' own. With either, an allocation warns
        of sizes below `resolution`. "smooth" fits a `Binormal` curve by maximum likelihood, and
        extrapolates with it.
    n_controls : int, optional
        The number of negatives behind the points. A test of size 0 never rejects, so a true
        positive rate seen at fpr 0 counts from size 1 / n_controls, or else from the next point.

    Examples
    --------
    >>> import optalloc as oa
    >>> roc = oa.roc.Empirical([0.1, 0.2, 0.5], [0.5, 0.55, 0.9])
    >>> roc.power([0.05, 0.1, 0.2]).round(3)
    array([0.25, 0.5 , 0.6 ])
    """

    _smooth: ClassVar[Mapping[str, Spacing | None]] = {**Binormal._smooth, "resolution": None}

    def __init__(
        self, fpr: Values, tpr: Values, method: str = "hull", *, n_controls: int | None = None
    ) -> None:
        n, curves = _controls(n_controls), [_points.rates(fpr, tpr, "")]
        self._fit(partial(_points.from_rates, controls=n), Columns(curves, None, None), method)

    @classmethod
    def from_points(
        cls,
        curves: Mapping[Any, tuple[Values, Values]] | Sequence[tuple[Values, Values]],
        method: str = "hull",
        *,
        n_controls: int | None = None,
    ) -> Self:
        """Return one curve for each (fpr, tpr) pair.

        Parameters
        ----------
        curves : mapping or sequence of (fpr, tpr)
            A mapping's keys label the hypotheses. Thresholds, as a third item, are ignored.
        method, n_controls
            As for `Empirical`.

        Examples
        --------
        >>> import optalloc as oa
        >>> points = {"a": ([0.1, 0.5], [0.6, 0.9]), "b": ([0.2], [0.5])}
        >>> oa.roc.Empirical.from_points(points).power(0.1).round(2).to_dict()
        {'a': 0.6, 'b': 0.25}
        """
        given, n, pairs = entries(curves, "curves"), _controls(n_controls), []
        for k, pair in enumerate(given.each):
            if not isinstance(pair, tuple | list | np.ndarray) or len(pair) not in (2, 3):
                raise ValueError(f"the entry{given.name(k)} in curves must be a pair (fpr, tpr)")
            pairs.append(_points.rates(pair[0], pair[1], given.name(k)))
        return cls._of(partial(_points.from_rates, controls=n), given._replace(each=pairs), method)

    @classmethod
    def from_scores(cls, scores: Values, is_case: Values, method: str = "hull") -> Self:
        """Return the curves of scores that run higher in cases than in controls.

        With one score for each subject this is a marker's ROC. It is a test's ROC if each score
        is the statistic of a whole study, simulated under the alternative or under the null.

        Parameters
        ----------
        scores : array_like, pandas.Series or pandas.DataFrame
            One row for each case or control, and one column for each curve. NaN is left out.
        is_case : array_like or pandas.Series
            True or 1 for a case, False or 0 for a control. A Series is aligned by label.
        method
            As for `Empirical`.

        Examples
        --------
        >>> import optalloc as oa
        >>> oa.roc.Empirical.from_scores([0.1, 0.4, 0.35, 0.8], [0, 0, 1, 1]).auc
        array([0.75])
        """
        case, given = cases(is_case, scores), columns(scores, "scores", missing=True)
        for k in np.flatnonzero(given.lengths != case.size)[:1]:
            raise ValueError(
                f"scores{given.name(k)} has {given.lengths[k]:,} rows, but is_case has "
                f"{case.size:,}"
            )
        given = given._replace(each=np.asarray(given.each))
        return cls._of(partial(_points.from_scores, case=case), given, method)

    @classmethod
    def from_pvalues(cls, pvalues: Values, method: str = "hull") -> Self:
        """Return the curves of tests from samples of their p-values under the alternative.

        Power at size a is the chance that p ≤ a, so the p-values must come from studies as large
        as the main one, such as simulations of it. For a pilot study with one p-value for each
        hypothesis, use `optalloc.Design.from_pilot`.

        Parameters
        ----------
        pvalues : array_like, pandas.DataFrame or mapping
            One sample, one column for each test, or a mapping from labels to samples.
        method
            As for `Empirical`.

        Examples
        --------
        >>> import optalloc as oa
        >>> oa.roc.Empirical.from_pvalues([0.001, 0.01, 0.04, 0.3]).power(0.04)
        array([0.75])
        """
        return cls._of(_points.from_pvalues, columns(pvalues, "pvalues"), method)

    @classmethod
    def _of(cls, read: Callable[..., Points], data: Columns, method: str) -> Self:
        self = cls.__new__(cls)
        self._fit(read, data, method)
        return self

    def _fit(self, read: Callable[..., Points], data: Columns, method: str) -> None:
        """`read` turns some of the data into points, of which only the fitted curves are kept."""
        self.method = choice(method, "method", tuple(FITS))

        def work(some: Any, name: Name) -> tuple[Floats, ...]:
            points = read(some, name=name)
            if method == "smooth":
                return points.area(), points.resolution, *binormal_fits(points, name)
            x, y = points.vertices()
            return points.area(), points.resolution, *(hull(x, y) if method == "hull" else (x, y))

        auc, resolution, *fitted = map(np.concatenate, zip(*data.in_batches(work), strict=True))
        given = {"auc": auc, "resolution": resolution}
        if method == "smooth":
            self._model: ROC = _binormal(fitted[0], fitted[1], data.labels)
            given |= self._model._given
        else:
            self._model = Polyline(Lines(*fitted))
        self._concave, self._corners = self._model._concave, self._model._corners
        super().__init__({**self._model._parameters, "resolution": resolution}, data.labels, given)

    auc = shown(
        "auc", "The area under the points themselves, whatever the method. Ties count a half."
    )
    resolution = shown("resolution", "The smallest size of which each curve's data say anything.")

    def _describe(self) -> str:
        return f"empirical, {FITS[self.method]}"

    def _curves(self) -> ROC:
        return self._model._with(self._parameters)

    @property
    def _summed(self) -> Any:
        return self._curves()._summed

    def _power(self, log_size: Floats) -> Floats:
        return self._curves()._power(log_size)

    def _envelope(self, log_size: Floats) -> Floats:
        return self._curves()._envelope(log_size)

    def _log_slope(self, log_size: Floats) -> Floats:
        return self._curves()._log_slope(log_size)

    def _log_size(self, log_price: Floats) -> Floats:
        return self._curves()._log_size(log_price)

    def _log_size_for(self, power: Floats) -> Floats:
        return self._curves()._log_size_for(power)

    def _draw(self, noise: Floats, null: np.ndarray, rng: np.random.Generator) -> Floats:
        return self._curves()._draw(noise, null, rng)

    def _caution(self, log_size: Floats) -> str | None:
        resolution = self._parameters["resolution"]
        below = np.flatnonzero(log_size < np.log(resolution) - 1e-9)
        if self.method == "smooth" or not below.size:
            return None
        return (
            f"the size is below what the empirical curve resolves for "
            f"{a_few(ids(self.labels, len(self))[below])}: the first gets "
            f"{np.exp(log_size[below[0]]):.3g}, and its data stop at {resolution[below[0]]:.3g}. "
            "Error control holds, but the power there is only a straight line to the origin, and "
            "the sizes may be far from the best. Use method='smooth' to extrapolate with a "
            "binormal fit. If this is a marker's ROC in one subject, use from_auc instead"
        )


def _binormal(effect: Floats, sd: Floats, labels: pd.Index | None) -> Binormal:
    worse = effect < -1e-9
    if worse.any():
        warn(
            f"the fitted curve is worse than chance for {a_few(ids(labels, effect.size)[worse])}, "
            "and is replaced by the diagonal. If low scores mark the cases, change their sign"
        )
    effect = pd.Series(np.maximum(effect, 0.0), labels)
    return Binormal(effect, np.where(worse, 1.0, sd))


def _controls(n_controls: int | None) -> int | None:
    return None if n_controls is None else count(n_controls, "n_controls")
