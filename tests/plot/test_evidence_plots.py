import numpy as np
import pytest

import optalloc as oa
from tests.evidence import collection
from tests.plot.drawing import axes

MAIN, PILOTS, _ = collection(0, 900)
RESULT = oa.discover(MAIN, PILOTS[:1], ["noise", "depth", "kind"], fdr=0.05)


def drawn(ax):
    return next(line for line in ax.lines if line.get_gid() == "weights").get_xydata().T


def test_weights_are_means_over_equal_groups_or_over_classes():
    x, y = drawn(oa.plot.weights(RESULT, "depth", ax=axes()))
    order = np.argsort(MAIN["depth"].to_numpy()).reshape(30, 30)
    np.testing.assert_allclose(x, np.median(MAIN["depth"].to_numpy()[order], axis=1))
    np.testing.assert_allclose(y, RESULT.weights.to_numpy()[order].mean(axis=1))
    means = RESULT.weights.groupby(MAIN["kind"].to_numpy()).mean()
    np.testing.assert_allclose(drawn(oa.plot.weights(RESULT, "kind", ax=axes()))[0], sorted(means))


def test_each_stratum_has_its_own_histogram():
    kinase, _ = oa.plot.histograms(RESULT, "kind", ax=axes()).patches
    expected = np.histogram(RESULT.main.pvalues[MAIN["kind"] == "kinase"], 20, (0, 1), density=True)
    np.testing.assert_allclose(kinase.get_data().values, expected[0])


def test_the_pilots_weights():
    assert drawn(oa.plot.pilots(RESULT, ax=axes()))[0] == pytest.approx([RESULT.trust])
    with pytest.raises(ValueError, match="no pilot to plot"):
        oa.plot.pilots(oa.discover(MAIN, fdr=0.05))
