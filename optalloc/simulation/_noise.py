"""Standard normal noise, with the correlation that the caller describes."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from optalloc._inputs import Floats, Ints, count, number, per_hypothesis, require
from optalloc.sizes import aligned_matrix, correlation_root


class Noise:
    """Independent noise for m statistics."""

    correlated = False
    description = "independent statistics"
    #: The root mean square correlation of two statistics; None if the caller stated none.
    rms: float | None = None

    def __init__(self, m: int) -> None:
        self._m = m

    def _pairs(self, squares: float) -> None:
        self.rms = float(np.sqrt(max(squares, 0) / max(self._m * (self._m - 1), 1)))

    def draw(self, studies: int, rng: np.random.Generator) -> Floats:
        """Return noise by study and hypothesis."""
        return rng.standard_normal((studies, self._m))


class _Factors(Noise):
    """λ_m F + √(1 − λ_m²) E_m, with one factor F for each block."""

    def __init__(self, loadings: Floats, block: Ints, description: str) -> None:
        super().__init__(loadings.size)
        self._loadings, self._own, self._block = loadings, np.sqrt(1 - loadings**2), block
        self._blocks = int(block.max()) + 1
        self.correlated = bool((np.bincount(block, loadings != 0) > 1).any())
        self._pairs((np.bincount(block, loadings**2) ** 2).sum() - (loadings**4).sum())
        if self.correlated:
            within = f", within each of {self._blocks:,} blocks" if self._blocks > 1 else ""
            self.description = description + within

    def draw(self, studies: int, rng: np.random.Generator) -> Floats:
        own = super().draw(studies, rng) * self._own
        return own + rng.standard_normal((studies, self._blocks))[:, self._block] * self._loadings


class _Matrix(Noise):
    def __init__(self, matrix: Floats) -> None:
        super().__init__(len(matrix))
        self._root = correlation_root(matrix)
        self.correlated = bool(np.count_nonzero(matrix) > len(matrix))
        self._pairs((matrix**2).sum() - len(matrix))
        if self.correlated:
            self.description = "statistics correlated as in the given matrix"

    def draw(self, studies: int, rng: np.random.Generator) -> Floats:
        return super().draw(studies, rng) @ self._root


def as_noise(correlation: Any, blocks: Any, m: int, labels: pd.Index | None) -> Noise:
    """Return the noise that the arguments `correlation` and `blocks` describe."""
    if correlation is None:
        if blocks is not None:
            raise ValueError("blocks needs a correlation within them, such as correlation=0.5")
        return Noise(m)
    try:
        axes = 1 if isinstance(correlation, Mapping) else np.ndim(correlation)
    except ValueError:
        raise ValueError("correlation has rows of unequal length: give a square matrix") from None
    if axes >= 2:
        if blocks is not None:
            raise ValueError("blocks cannot be combined with a correlation matrix: leave one out")
        return _Matrix(aligned_matrix(correlation, m, labels))
    if axes == 1:
        loadings, _ = per_hypothesis(correlation, "correlation", m, labels)
        require(np.abs(loadings) <= 1, loadings, "correlation", "lie in [-1, 1]", labels)
        return _Factors(
            loadings, _blocks(blocks, m, labels), "statistics correlated through one factor"
        )
    rho = number(correlation, "correlation")
    if not 0 <= rho <= 1:
        raise ValueError(
            f"correlation must lie in [0, 1], not {rho:g}; give a matrix for negative correlations"
        )
    return _Factors(
        np.full(m, np.sqrt(rho)), _blocks(blocks, m, labels), f"statistics with correlation {rho:g}"
    )


def _blocks(blocks: Any, m: int, labels: pd.Index | None) -> Ints:
    if blocks is None:
        return np.zeros(m, np.intp)
    if not pd.api.types.is_list_like(blocks):
        return np.arange(m) // count(blocks, "blocks")
    names = pd.Series(blocks)
    codes = pd.factorize(names)[0]
    if (codes < 0).any():
        raise ValueError("blocks has missing values: give every hypothesis a block")
    named = isinstance(blocks, pd.Series | Mapping)
    aligned, _ = per_hypothesis(
        pd.Series(codes, names.index) if named else codes, "blocks", m, labels
    )
    return aligned.astype(np.intp)
