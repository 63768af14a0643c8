"""The Neyman–Pearson test of N(0, 1) against a mixture of normals that leans to the right.

The log likelihood ratio is convex in z, so the test rejects in two unequal tails. The statistic
is that function, joined by straight lines between the points of a grid. The p-value is exact for
this statistic, so the grid can cost a trace of power but no validity.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from optalloc._inputs import Floats, Ints
from optalloc._numerics import elementwise

_STEP, _HALF, _BEND = 0.01, 326, 3.0
#: Where the likelihood ratio is tabulated: steps of 0.03 at 0, widening out to ±39.
Z_GRID = _BEND * np.sinh(_STEP * np.arange(-_HALF, _HALF + 1))
_FAR = 1e4
_NODES = np.r_[-_FAR, Z_GRID, _FAR]
_ZERO = _HALF + 1


class TwoTails:
    """One test for each row of `log_ratio`, the log likelihood ratio on `Z_GRID`."""

    def __init__(self, log_ratio: Floats) -> None:
        beyond = log_ratio[:, [0, -1]] + _FAR**2 / 2
        self._table = np.hstack([beyond[:, :1], log_ratio, beyond[:, 1:]])

    def _log_tails(self, row: Ints, z: Floats, value: Floats, centre: Ints | int) -> Floats:
        """Return the log null chance of the tail beyond z and the like tail across `centre`."""
        table, start = self._table.ravel(), row * _NODES.size
        right = z > _NODES[centre]
        inner, outer = start + centre, start + np.where(right, 0, _NODES.size - 1)
        for _ in range(_NODES.size.bit_length()):
            middle = (inner + outer) >> 1
            inside = table[middle] <= value
            inner, outer = np.where(inside, middle, inner), np.where(inside, outer, middle)
        rise = np.maximum(table[outer] - table[inner], 1e-300)
        share = np.clip(value - table[inner], 0, rise) / rise
        other = _NODES[inner - start] + share * (_NODES[outer - start] - _NODES[inner - start])
        # If the statistic at z is below that at the centre, the other tail starts at the centre.
        other = np.where(value < table[start + centre], _NODES[centre], other)
        tails = special.log_ndtr(np.minimum(z, other)), special.log_ndtr(-np.maximum(z, other))
        return np.minimum(np.logaddexp(*tails), 0.0)

    def log_p(self, row: Ints, z: Floats) -> Floats:
        """Return the log p-value of each z under the test in its row.

        Both tails stop at z = 0. That departs from Neyman–Pearson only at sizes above 1/2, and
        makes the p-value fall with |z| on each side, so that a conservative z stays conservative.
        """

        def work(part: slice) -> Floats:
            x, rows = np.clip(z[part], -_FAR, _FAR), row[part]
            node = np.floor(np.arcsinh(x / _BEND) / _STEP).astype(np.intp) + _ZERO
            node = np.clip(node, 0, _NODES.size - 2)
            left, right = self._table[rows, node], self._table[rows, node + 1]
            value = left + (right - left) * (x - _NODES[node]) / (_NODES[node + 1] - _NODES[node])
            return np.where(np.isinf(z[part]), -np.inf, self._log_tails(rows, x, value, _ZERO))

        return elementwise(work, z.size)

    def slopes(self) -> list[tuple[Floats, Floats]]:
        """Return points on each test's ROC: falling log sizes, and the log slopes there."""
        centre = np.minimum(self._table.argmin(axis=1), _ZERO)
        row, node = np.nonzero(np.arange(_NODES.size - 1) >= centre[:, None])
        value = self._table[row, node]
        log_size = elementwise(
            lambda part: self._log_tails(
                row[part], _NODES[node[part]], value[part], centre[row[part]]
            ),
            row.size,
        )
        log_size[node == centre[row]] = 0.0
        cuts = np.searchsorted(row, np.arange(1, centre.size))
        return list(zip(np.split(log_size, cuts), np.split(value, cuts), strict=True))
