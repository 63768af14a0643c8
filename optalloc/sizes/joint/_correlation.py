"""A caller's correlation matrix, checked and put in the order of the hypotheses."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from optalloc._inputs import Floats, positions

_ROUNDING = 1e-8


def aligned_matrix(correlation: Any, m: int, labels: pd.Index | None) -> Floats:
    if isinstance(correlation, pd.DataFrame) and labels is not None:
        if not all(axis.is_unique for axis in correlation.axes):
            raise ValueError("correlation has duplicate labels")
        rows, columns = (positions(labels, axis, "correlation") for axis in correlation.axes)
        correlation = correlation.iloc[rows, columns]
    try:
        matrix = np.array(correlation, dtype=float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"correlation must hold numbers: {error}") from None
    if matrix.shape != (m, m):
        raise ValueError(f"correlation has shape {matrix.shape}, but there are {m:,} hypotheses")
    return matrix


def correlation_root(matrix: Floats) -> Floats:
    """Return the symmetric square root of a matrix, which must be one of correlations."""
    if not np.isfinite(matrix).all() or np.abs(matrix - matrix.T).max() > _ROUNDING:
        raise ValueError("correlation must be a symmetric matrix of finite numbers")
    if np.abs(matrix.diagonal() - 1).max() > _ROUNDING:
        raise ValueError("correlation must have 1 on its diagonal: rescale a covariance first")
    values, vectors = np.linalg.eigh(matrix)
    if values[0] < -_ROUNDING * len(matrix):
        raise ValueError(
            f"correlation must be positive semidefinite, but has the eigenvalue {values[0]:.3g}"
            ": no statistics can have these correlations, so shrink them towards 0"
        )
    # The symmetric root is unique, so draws do not depend on the choice of eigenvectors.
    return (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
