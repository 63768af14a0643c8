import numpy as np
import pytest
from matplotlib.figure import Figure

import optalloc as oa


def test_each_curve_is_the_bound_of_its_own_best_hypotheses():
    p, weights = np.geomspace(1e-5, 0.5, 25), np.resize([1.0, 9.0], 25)
    weighted, equal = (
        oa.control_fdp(p, sizes, 0.2, dependence="arbitrary")
        for sizes in (oa.WeightedSizes(weights), oa.SidakSizes(25))
    )
    ours, theirs, level = oa.plot.false_share(weighted, ax=Figure().add_subplot()).lines
    for line, result, order in (
        (ours, weighted, np.argsort(p / weights)),
        (theirs, equal, range(25)),
    ):
        bounds = [100 - 100 * result.true_discoveries(order[:r]) / r for r in range(1, 26)]
        np.testing.assert_allclose(line.get_ydata(), bounds, atol=1e-12)
        assert line.get_markevery() == [result.discoveries - 1]
    assert level.get_ydata()[0] == 20


def test_a_result_without_a_bound_is_refused():
    with pytest.raises(ValueError, match="no bound for sets"):
        oa.plot.false_share(oa.control_fdr([0.1], oa.SidakSizes(1)))
