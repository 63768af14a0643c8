"""A p-value of 0 is replaced by the best that the table tells of it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from optalloc import OptallocWarning
from tests.io.tables import BETA, NAMES, ROWS, SE, P, Z, follow, read_columns, said


def counts(permutations):
    return np.random.default_rng(1).binomial(permutations, P)


@pytest.mark.parametrize("beside", [{}, {"z": Z}, {"beta": BETA, "se": SE}], ids=" ".join)
@pytest.mark.parametrize("permutations", [20, 100, 300, 999, 1000, 5000, 10_000])
def test_permutation_pvalues_gain_one(permutations, beside):
    found = counts(permutations)
    study = read_columns({"id": NAMES, "p": (found / permutations).round(7), **beside})
    assert_allclose(study.pvalues, (found + 1) / (permutations + 1), rtol=1e-3)
    assert_allclose(study.log_pvalues, np.log(study.pvalues))
    assert f"(count + 1) / {permutations + 1:,}" in said(study)


def test_a_number_of_permutations_that_varies_by_row():
    permutations = np.random.default_rng(2).integers(450, 550, ROWS)
    found = counts(permutations)
    study = read_columns({"NAME": NAMES, "NOM p-val": (found / permutations).astype("float32")})
    assert_allclose(study.pvalues, (found + 1) / (permutations + 1), rtol=0.15)


@pytest.mark.parametrize("places", [2, 3, 4])
def test_a_rounded_pvalue_is_taken_from_the_statistic(places):
    rounded = P.round(places)
    study = read_columns({"id": NAMES, "beta": BETA, "se": SE, "p": rounded})
    assert_allclose(study.pvalues, np.where(rounded == 0, P, rounded))


def test_a_rounded_pvalue_of_unknown_df_is_read_as_its_bound():
    rounded = (2 * stats.t.sf(abs(Z), 9)).round(2)
    study = read_columns({"id": NAMES, "t": Z, "p": rounded})
    assert_array_equal(study.pvalues, np.where(rounded == 0, 0.005, rounded))


def test_an_underflow_and_a_grid_without_zeros_are_left_alone():
    for p in (
        np.r_[0, P[1:]],
        np.r_[0, [float(f"{x:.3g}") for x in P[1:]]],
        (counts(99) + 1) / 100,
    ):
        assert_allclose(read_columns({"id": NAMES, "p": p}).pvalues, p, rtol=1e-14)


def test_zeros_that_cannot_be_mended_are_pointed_out():
    with pytest.warns(OptallocWarning, match="any cutoff rejects"):
        read_columns({"id": ["a", "b"], "p_perm": [0, 0.3]}, columns={"pvalue": "p_perm"})
    failed = {"id": NAMES, "z": Z, "p": np.where(P > 0.95, 0, P)}
    with pytest.warns(OptallocWarning, match="statistic is weak") as caught:
        read_columns(failed)
    assert_allclose(read_columns(failed, columns=follow(caught[0].message)).pvalues, P)
