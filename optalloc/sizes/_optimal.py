"""The optimal size function A*, by Lagrange's method.

To maximise Σ w_m π_m(a_m) under ∏(1 − a_m) = 1 − α, give every hypothesis the same marginal value
v_m(a) = log[w_m π′_m(a)(1 − a)], or a size of 0 if even v_m(0+) falls short. That common value
is the log price: the logarithm of the Lagrange multiplier, which prices a unit of the budget.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from optalloc._display import labelled
from optalloc._inputs import Floats, Values, as_weights, per_hypothesis
from optalloc._numerics import elementwise, log
from optalloc.roc import ROC, Parameters
from optalloc.sizes import scales
from optalloc.sizes._size_function import WEIGHT_SPACING, SizeFunction, weight_parameter
from optalloc.sizes._sums import FARTHEST

_WEIGHT = "importance weight"


class OptimalSizes(SizeFunction):
    """The size function A* that maximises total power at every α.

    Parameters
    ----------
    roc : optalloc.roc.ROC
        The power curves. They must not depend on the data to be tested.
    importance : array_like or pandas.Series, optional
        What a discovery of each hypothesis is worth. A hypothesis of importance 0 gets no size.

    Notes
    -----
    A curve that is not concave is replaced by its concave envelope. A positive size too small
    for a double is returned as 2.2e-308, so that a size of 0 means exactly 0.

    Examples
    --------
    >>> import optalloc as oa
    >>> sizes = oa.OptimalSizes(oa.roc.Gaussian([0.5, 2.0], "greater"))
    >>> sizes(0.05).round(4)
    array([0.0024, 0.0478])
    """

    def __init__(self, roc: ROC, importance: Values | None = None) -> None:
        if not isinstance(roc, ROC):
            raise ValueError(
                f"roc must be power curves such as roc.Gaussian(effect), not a {type(roc).__name__}"
            )
        parameters, labels, weights = dict(roc._parameters), roc.labels, np.ones(len(roc))
        if importance is not None:
            weights, labels = per_hypothesis(importance, "importance", len(roc), labels)
            parameters[_WEIGHT] = weight_parameter(as_weights(weights, "importance", labels))
        super().__init__(parameters, {**roc._smooth, _WEIGHT: WEIGHT_SPACING}, weights > 0, labels)
        self.roc, self._importance = roc, weights

    @property
    def importance(self) -> Any:
        """Each hypothesis's importance; 1 unless it was given."""
        return labelled(self._importance, self.labels, "importance")

    def _describe(self) -> str:
        return f"Optimal sizes ({self.roc._describe()})"

    def _curves(self, parameters: Parameters) -> tuple[ROC, Floats | float]:
        curves = self.roc._with({name: parameters[name] for name in self.roc._parameters})
        return curves, np.log(parameters[_WEIGHT]) if _WEIGHT in parameters else 0.0

    def _solve(self, parameters: Parameters, log_price: Floats) -> Floats:
        curves, log_weight = self._curves(parameters)
        finite = np.isfinite(log_price)
        if finite.all():
            log_size = curves._log_size(log_price - log_weight)
        else:
            log_size, rows = np.where(log_price > 0, -np.inf, 0.0), np.flatnonzero(finite)
            if rows.size:
                log_size[rows] = curves._take(rows)._log_size((log_price - log_weight)[rows])
        return np.minimum(scales.to_log_cost(log_size), scales.LOG_COST_OF_ONE)

    def _entry(self, parameters: Parameters, log_p: Floats) -> Floats:
        curves, log_weight = self._curves(parameters)
        return curves._marginal_value(log_p) + log_weight

    def _problem(self) -> tuple[ROC, Floats | None]:
        return self.roc, self._importance if (self._importance != 1).any() else None

    def _sizes(self, alpha: float) -> Floats:
        return self._optimum(alpha)[0]

    def _optimum(self, alpha: float) -> tuple[Floats, float]:
        """Return A*(α) and its price."""
        if alpha in (0, 1):
            return self._equal_sizes(alpha), np.inf if alpha == 0 else -np.inf
        if self._path.equal:
            sizes, first = self._equal_sizes(alpha), int(np.argmax(self._funded))
            one = slice(first, first + 1)
            return sizes, float(self.roc._take(one)._marginal_value(log(sizes[one]))[0])
        budget = scales.budget(alpha)
        log_price = self._path.everyone.log_price_for(budget, scales.cost, error=5e-11)
        log_costs = self._path.log_costs(max(log_price, -FARTHEST))
        costs = elementwise(lambda part: np.exp(log_costs[part]), len(self))
        if abs(costs.sum() - budget) > 1e-9 * budget:
            costs = self._blend(costs, log_price, budget)
        scale = budget / costs.sum()

        def work(part: slice) -> Floats:
            least = scales.TINY * (log_costs[part] > -np.inf)
            return np.maximum(-np.expm1(-scale * costs[part]), least)

        return elementwise(work, len(self)), log_price

    def _blend(self, costs: Floats, log_price: float, budget: float) -> Floats:
        """Meet the budget by mixing in the costs at a price just across it.

        Where curves are flat, the total can jump between one floating-point price and the next.
        """
        side = 1.0 if costs.sum() > budget else -1.0
        step = max(1e-15 * abs(log_price), 1e-300)
        while True:
            across = np.exp(self._path.log_costs(log_price + side * step))
            if side * (across.sum() - budget) <= 0:
                share = (budget - costs.sum()) / (across.sum() - costs.sum())
                return (1 - share) * costs + share * across
            costs, step = across, step * 16
