"""Null statistics that are jointly normal, or multivariate t, with a known correlation."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from optalloc._inputs import Floats, choice, number, per_hypothesis, warn
from optalloc.roc import SIDES, sides_in_words, signed_tests
from optalloc.sizes._size_function import SizePath
from optalloc.sizes.joint._correlation import aligned_matrix, correlation_root
from optalloc.sizes.joint._integrals import chance_of_any, chances_of_subsets, normal_sample
from optalloc.sizes.joint._laws import MOST_TESTS, JointLaw


@dataclass(frozen=True, eq=False)
class NormalLaw(JointLaw):
    """`matrix` is the correlation of the statistics as they are signed, whatever their `sides`."""

    name = "normal"

    matrix: Floats
    sides: Floats
    #: The degrees of freedom of a variance estimate that all the tests share.
    df: float | None = None
    #: Whether there are t tests that each estimate their own variance.
    own_variances: bool = False

    @cached_property
    def _turned(self) -> Floats:
        """The correlation once every one-sided test is turned to reject high values."""
        signs = np.where(self.sides < 0, -1.0, 1.0)
        return self.matrix * np.outer(signs, signs)

    @cached_property
    def _sample(self) -> Floats:
        return normal_sample(correlation_root(self._turned))

    def chance(self, sizes: Floats) -> float:
        return chance_of_any(sizes, self._turned, self.sides == 0, self.df)

    def of_subsets(self, sizes: Floats) -> Floats:
        assert self.df is None, "studies with a shared variance are not simulated"
        return chances_of_subsets(sizes, self._turned, self.sides == 0, self._sample)

    @property
    def correlation_in_words(self) -> str:
        pairs = self.matrix[np.triu_indices(len(self.matrix), 1)]
        if not pairs.size:
            return "correlation"
        if np.ptp(pairs) == 0:
            return f"correlation {pairs[0]:g}"
        return f"correlation matrix (from {pairs.min():g} to {pairs.max():g})"

    @property
    def premise(self) -> str:  # type: ignore[override]
        law = "z statistics that are jointly normal"
        if self.df is not None:
            law = f"t statistics that share one variance estimate on {self.df:g} df"
        elif self.own_variances:
            law = "estimates that are jointly normal"
        text = (
            f"the p-values are {sides_in_words(self.sides)}, from {law}, with the "
            f"{self.correlation_in_words} known beforehand"
        )
        if abs(self.sides.sum()) == self.sides.size:  # Slepian's inequality
            text += " (a lower bound on each correlation is enough)"
        return text

    @property
    def approximation(self) -> str:  # type: ignore[override]
        if not self.own_variances:
            return ""
        return "t tests that each estimate their own variance are jointly normal only as n grows"


def normal_law(
    sizes: SizePath, labels: pd.Index | None, correlation: Any, alternative: Any, df: Any
) -> NormalLaw:
    """Return the law that a caller states. The curves behind `sizes` supply the tests' sides."""
    m, tests = len(sizes), signed_tests(sizes.curves)
    if m > MOST_TESTS:
        raise ValueError(
            f"dependence='normal' takes at most {MOST_TESTS} hypotheses, but there are {m:,}: use "
            "dependence='arbitrary', or 'permutation' with the subjects' own measurements"
        )
    matrix = _matrix(correlation, m, labels)
    if alternative is not None:
        sides = _sides(alternative, m, labels)
    elif tests is not None:
        sides = tests.sides
    else:
        raise ValueError(
            "dependence='normal' must know each test's side, and these sizes do not come from the "
            "curves of z or t tests. Use such curves; or give control_fwer alternative="
            "'two-sided', 'greater' or 'less', for all tests or for each"
        )
    if np.ndim(correlation) == 0 and correlation > 0 and sides.min() < 0 < sides.max():
        warn(
            f"correlation={correlation:g} is that of the statistics as they are signed, so tests "
            "that look in opposite directions tend not to succeed together. If they do tend to, "
            "give a matrix with negative entries for those pairs"
        )
    if df is not None:
        if (df := number(df, "df")) < 1:
            raise ValueError(f"df must be at least 1, not {df:g}")
        return NormalLaw(matrix, sides, df)
    has_t = tests is not None and not np.isnan(tests.df).all()
    return NormalLaw(matrix, sides, own_variances=has_t and m > 1)


def _matrix(correlation: Any, m: int, labels: pd.Index | None) -> Floats:
    if correlation is None:
        raise ValueError(
            "dependence='normal' needs the statistics' correlation, such as correlation=0.5 "
            "(--correlation 0.5) or a matrix. If it is not known, use dependence='arbitrary'"
        )
    if isinstance(correlation, Mapping | pd.Series):
        raise ValueError("with dependence='normal', correlation must be one number or a matrix")
    if pd.api.types.is_list_like(correlation):
        matrix = aligned_matrix(correlation, m, labels)
    else:
        common, least = number(correlation, "correlation"), -1 / max(m - 1, 1)
        if not least <= common <= 1:
            raise ValueError(
                f"a correlation between every two of {m} statistics must lie in "
                f"[{least:.3g}, 1], not {common:g}"
            )
        matrix = np.where(np.eye(m, dtype=bool), 1.0, common)
    correlation_root(matrix)  # its errors say why this is no correlation matrix
    return matrix


def _sides(alternative: Any, m: int, labels: pd.Index | None) -> Floats:
    def side(name: Any) -> float:
        return SIDES[choice(name, "alternative", tuple(SIDES))]

    if not pd.api.types.is_list_like(alternative):
        return np.full(m, side(alternative))
    if isinstance(alternative, Mapping | pd.Series):
        sides: Any = pd.Series(alternative).map(side)
    else:
        sides = [side(name) for name in alternative]
    return per_hypothesis(sides, "alternative", m, labels)[0]
