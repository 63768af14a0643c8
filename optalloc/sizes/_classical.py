"""Size functions that need no power curves."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from optalloc._display import labelled
from optalloc._inputs import Floats, Values, as_weights, count, vector
from optalloc.roc import ROC, Parameters
from optalloc.sizes import scales
from optalloc.sizes._size_function import WEIGHT_SPACING, SizeFunction, weight_parameter


class _FixedShares(SizeFunction):
    """Costs in fixed proportion: −log(1 − A_m) = w_m e^−ℓ."""

    def _solve(self, parameters: Parameters, log_price: Floats) -> Floats:
        return np.minimum(np.log(parameters["weight"]) - log_price, scales.LOG_COST_OF_ONE)

    def _entry(self, parameters: Parameters, log_p: Floats) -> Floats:
        return np.log(parameters["weight"]) - scales.to_log_cost(log_p)

    def _sizes(self, alpha: float) -> Floats:
        if self._path.equal or alpha == 1:
            return self._equal_sizes(alpha)
        weights = self._parameters["weight"] * self._funded
        return -np.expm1(-scales.budget(alpha) * (weights / weights.sum()))


class WeightedSizes(_FixedShares):
    """Weighted Šidák sizes, A_m(α) = 1 − (1 − α)^(w_m / Σw).

    Parameters
    ----------
    weights : array_like or pandas.Series
        Not negative and not all 0. A hypothesis of weight 0 is never rejected.

    Examples
    --------
    >>> import optalloc as oa
    >>> oa.WeightedSizes([3, 1, 0])(0.05).round(4)
    array([0.0377, 0.0127, 0.    ])
    """

    def __init__(self, weights: Values) -> None:
        self._weights, labels = vector(weights, "weights")
        parameters = {"weight": weight_parameter(as_weights(self._weights, "weights", labels))}
        super().__init__(parameters, {"weight": WEIGHT_SPACING}, self._weights > 0, labels)

    @property
    def weights(self) -> Any:
        """The weights as they were given."""
        return labelled(self._weights, self.labels, "weight")

    def _describe(self) -> str:
        return "Weighted sizes"


def fixed_shares(weights: Floats, labels: pd.Index | None, curves: ROC) -> WeightedSizes:
    """Return weighted sizes that remember which tests they are for."""
    sizes = WeightedSizes(weights if labels is None else pd.Series(weights, labels))
    sizes._source = curves
    return sizes


class _EqualShares(_FixedShares):
    def __init__(self, m: int) -> None:
        m = count(m, "m")
        super().__init__({"weight": np.broadcast_to(1.0, m)}, {}, np.ones(m, bool), None)


class SidakSizes(_EqualShares):
    """Šidák's equal sizes, A_m(α) = 1 − (1 − α)^(1/m).

    With them, `control_fwer` is step-down Šidák and `control_fdr` is Benjamini–Hochberg.

    Parameters
    ----------
    m : int
        The number of hypotheses.

    Examples
    --------
    >>> import optalloc as oa
    >>> oa.SidakSizes(2)(0.05).round(5)
    array([0.02532, 0.02532])
    """

    def _describe(self) -> str:
        return "Šidák sizes"


class BonferroniSizes(_EqualShares):
    """Bonferroni's equal sizes, A_m(α) = α/m.

    They stop at 1/m. The selectors let them grow on beyond α = 1, and so decide as they do with
    `SidakSizes`; only the generalized p-values differ. Holm's procedure is
    ``control_fwer(..., dependence="arbitrary")`` with either.

    Parameters
    ----------
    m : int
        The number of hypotheses.

    Examples
    --------
    >>> import optalloc as oa
    >>> oa.BonferroniSizes(2)(0.05)
    array([0.025, 0.025])
    """

    def _sizes(self, alpha: float) -> Floats:
        return np.full(len(self), alpha / len(self))

    def _equal_alpha(self, size: Floats, m: int) -> Floats:
        return np.minimum(m * size, 1.0)

    def _describe(self) -> str:
        return "Bonferroni sizes"
