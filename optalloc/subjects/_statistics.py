"""The tests: each feature's result, and its statistic under other labellings of the subjects.

For permutation every statistic is put on the scale of a correlation, r = t / √(t² + df), which
is one matrix product away from the data. It is 0 where a labelling leaves the test undefined.
"""

from __future__ import annotations

from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from optalloc._inputs import Floats, Ints
from optalloc.io import student_log_p
from optalloc.subjects._layout import Layout

#: A sum of squares this small a share of what it was is rounding error.
_ROUNDING = 1e-20
#: Cells of the matrix that are worked at a time.
_CELLS = 1 << 18


class Fit(NamedTuple):
    """Each feature's result; `log_p` is NaN where there is none."""

    effect: Floats
    statistic: Floats
    log_p: Floats
    se: Floats | None = None
    df: Floats | None = None


def _dot(x: Floats, y: Floats) -> Floats:
    return np.einsum("ij,ij->i", *np.broadcast_arrays(x, y))[:, None]


def _over(x: Floats, y: Floats) -> Floats:
    """Return x / y, and 0 where y is not positive."""
    return np.divide(x, y, out=np.zeros(np.broadcast_shapes(x.shape, y.shape)), where=y > 0)


def _by_t(effect: Floats, variance: Floats, df: Floats) -> Fit:
    with np.errstate(divide="ignore", invalid="ignore"):
        se = np.sqrt(variance)
        t = effect / se
    return Fit(
        effect, t, student_log_p(t, np.nan_to_num(df, nan=1.0)), np.where(se > 0, se, np.nan), df
    )


class Linear:
    """Least squares of each feature on the outcome, the covariates and a mean for each stratum.

    Attributes
    ----------
    adjusted : ndarray
        Each feature less its fit to the covariates and strata: of length 1, and 0 where missing.
    df : ndarray
        Degrees of freedom that no labelling changes; 0 for a feature that none could test.
    labels : ndarray
        What a permutation shuffles: the outcome, less its fit to the covariates.
    """

    title: ClassVar[str] = "linear model"

    def __init__(self, values: Floats, layout: Layout) -> None:
        from scipy import sparse

        values, outcome, blocks = self._arranged(values, layout)
        self._terms, self._outcome = layout.covariates - layout.covariates[:, :1], outcome
        self._members = (
            None if blocks is None else sparse.eye_array(blocks.max() + 1).tocsr()[blocks]
        )
        self.present = ~np.isnan(values)
        self.n = self.present.sum(axis=1).astype(float)
        step = max(_CELLS // values.shape[1] // (1 + len(self._terms)), 1)
        self.adjusted, parts = np.empty(values.shape), []
        for start in range(0, len(values), step):
            rows = slice(start, start + step)
            self.adjusted[rows], *facts = self._regress(values[rows])
            parts.append(facts)
        columns = (np.concatenate(x) for x in zip(*parts, strict=True))
        self._lengths, self._effect, self._variance, self.df = (x[:, 0] for x in columns)
        labels, basis = self._adjust(outcome[None], np.ones((1, outcome.size)))
        self.labels, means = labels[0], 0 if blocks is None else blocks.max() + 1
        self.residual_df = int(outcome.size - 1 - means - sum(term.any() for term in basis))

    def _arranged(self, values: Floats, layout: Layout) -> tuple[Floats, Floats, Ints | None]:
        """Return the response, the outcome, and which subjects share a mean of their own."""
        return values, layout.outcome, layout.blocks

    def _sweep(self, x: Floats, present: Floats, basis: list[Floats]) -> Floats:
        """Return what the strata's means and an orthonormal basis leave of each row of x."""
        x = x * present
        before = _dot(x, x)
        if self._members is not None:
            x = x - _over(x @ self._members, present @ self._members) @ self._members.T * present
        for term in basis:
            x = x - _dot(x, term) * term
        return x * (_dot(x, x) > _ROUNDING * before)

    def _adjust(self, outcome: Floats, present: Floats) -> tuple[Floats, list[Floats]]:
        """Return the outcome's residual and the covariates' basis, among the subjects present."""
        basis: list[Floats] = []
        for term in self._terms:
            rest = self._sweep(term[None], present, basis)
            basis.append(_over(rest, np.sqrt(_dot(rest, rest))))
        return self._sweep(outcome, present, basis), basis

    def _regress(self, values: Floats) -> tuple[Floats, ...]:
        missing = np.isnan(values)
        # One row of weights serves all features unless some have gaps.
        present = 1.0 - (missing if missing.any() else missing[:1])
        x, basis = self._adjust(self._outcome[None], present)
        df = (
            present.sum(axis=1, keepdims=True) - 1 - sum(_dot(term, term).round() for term in basis)
        )
        if self._members is not None:
            df -= (present @ self._members > 0).sum(axis=1, keepdims=True)
            values = values - np.fmin.reduce(values, axis=1, keepdims=True)  # for precision
        y = self._sweep(np.where(missing, 0.0, values), present, basis)
        total, spread = _dot(y, y), _dot(x, x)
        df = np.where(total > 0, np.maximum(df, 0), 0.0)
        effect = _over(_dot(x, y), spread)
        residual = _dot(y - effect * x, y - effect * x)
        variance = _over(residual * (residual > _ROUNDING * total), df * spread)
        effect[df * spread == 0] = np.nan
        return _over(y, np.sqrt(total)), np.sqrt(total), effect, variance, df

    def fit(self) -> Fit:
        return _by_t(self._effect, self._variance, np.where(self.df > 0, self.df, np.nan))

    def residuals(self) -> Floats:
        """Return what the whole model leaves of each feature, on the scale of `adjusted`."""
        x = self._adjust(self._outcome[None], self.present[: 1 if self._complete else None] * 1.0)[
            0
        ]
        return self.adjusted - _over(_dot(x, self.adjusted), _dot(x, x)) * x

    @cached_property
    def _complete(self) -> bool:
        return bool(self.present.all())

    def contrasts(self, labels: Floats) -> Floats:
        """Return some labellings, one to a row, in the form that `correlations` takes."""
        rest = self._adjust(labels, np.ones((1, labels.shape[1])))[0]
        return np.ascontiguousarray(_over(rest, np.sqrt(_dot(rest, rest))).T)

    def correlations(self, contrasts: Floats, rows: Ints) -> Floats:
        """Return r for some features (in rows) under some labellings (in columns)."""
        r = self.adjusted[rows] @ contrasts
        if not self._complete:
            # With strata or covariates this overstates the spread a little, for every labelling.
            present = self.present[rows].astype(float)
            spread = present @ contrasts**2
            if self._members is not None:
                spread -= (present @ contrasts) ** 2 / self.n[rows, None]
            r = _over(r, np.sqrt(spread * (spread > 1e-12)))
        return r

    def log_p(self, r: Floats, rows: Ints) -> Floats:
        """Return the two-sided log p-value of each r, as a statistic of the feature in `rows`."""
        return student_log_p(r * np.sqrt(self.df[rows] / (1 - r * r)), self.df[rows])


class Pooled(Linear):
    title = "pooled-variance t test"


class Paired(Linear):
    """The mean of the differences. To swap a pair's labels is to change the sign of one."""

    title = "paired t test"

    def _arranged(self, values: Floats, layout: Layout) -> tuple[Floats, Floats, Ints | None]:
        controls, cases = layout.matched()
        return values[:, cases] - values[:, controls], np.ones(cases.size), None


class Welch(Linear):
    title = "Welch's t test"

    def __init__(self, values: Floats, layout: Layout) -> None:
        super().__init__(values, layout)
        # Satterthwaite's df for equal variances, since his estimate changes with the labelling.
        share = layout.outcome.mean()
        n = np.maximum([share * self.n, (1 - share) * self.n], 2.0)
        expected = (1 / n).sum(axis=0) ** 2 / (1 / (n * n * (n - 1))).sum(axis=0)
        self.df = np.where((self.df > 0) & (self.n >= 4), expected, 0.0)

    def _arranged(self, values: Floats, layout: Layout) -> tuple[Floats, Floats, Ints | None]:
        return values, layout.outcome, np.zeros_like(layout.blocks)

    def fit(self) -> Fit:
        means, variances, weights = [], [], []
        for group in (self._outcome == 0, self._outcome == 1):
            y, present = self.adjusted[:, group], self.present[:, group]
            n = present.sum(axis=1)
            means.append(_over(y.sum(axis=1), n))
            squares = (((y - means[-1][:, None]) * present) ** 2).sum(axis=1)
            squares[squares <= _ROUNDING] = 0.0
            variances.append(np.where(n > 1, _over(squares, n * (n - 1)), np.nan))
            weights.append(_over(variances[-1] ** 2, n - 1))
        variance = variances[0] + variances[1]
        df = np.where(variance == 0, self.df, _over(variance**2, weights[0] + weights[1]))
        effect = np.where(np.isnan(variance), np.nan, self._effect)
        return _by_t(effect, variance * self._lengths**2, np.where(np.isnan(effect), np.nan, df))

    def contrasts(self, labels: Floats) -> Floats:
        return np.ascontiguousarray(labels.T > 0, float)

    def correlations(self, contrasts: Floats, rows: Ints) -> Floats:
        y, n = self.adjusted[rows], self.n[rows, None]
        cases = (
            contrasts[:, :1].sum(axis=0) if self._complete else self.present[rows] * 1.0 @ contrasts
        )
        # All values sum to 0 and their squares to 1, which gives the controls' sums too.
        total, squares = y @ contrasts, (y * y) @ contrasts
        defined = (cases > 1) & (n - cases > 1)
        n1, n0 = np.maximum(cases, 2.0), np.maximum(n - cases, 2.0)
        variance = (squares - total**2 / n1) / (n1 * (n1 - 1))
        variance += (1 - squares - total**2 / n0) / (n0 * (n0 - 1))
        difference = total * (defined * (1 / n1 + 1 / n0))
        return _over(difference, np.sqrt(difference**2 + self.df[rows, None] * np.abs(variance)))
