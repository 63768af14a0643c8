"""Values on a scale that the tests do not suit."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import optalloc as oa

RNG = np.random.default_rng(0)
LOGS = RNG.normal(24, 2, 60) + RNG.normal(0, 0.7, (16, 60))
GAPS = RNG.random(LOGS.shape) < 0.05


def read(values, **options):
    frame = pd.DataFrame(values).assign(group=np.resize(["ill", "well"], len(values)))
    return oa.read_subjects(frame, "group", case="ill", **options)


@pytest.mark.parametrize(("code", "words"), [(0, "Zeros"), (-999, "Values of -999")])
def test_a_code_for_no_value_draws_a_warning_whose_advice_works(code, words):
    with pytest.warns(oa.OptallocWarning, match=f"{words} lie far.*make them blank"):
        read(np.where(GAPS, code, LOGS))
    blank = np.where(GAPS, np.nan, LOGS)
    expected = stats.ttest_ind(blank[::2], blank[1::2], nan_policy="omit")
    assert_allclose(read(blank).pvalues, expected.pvalue)


def test_one_zero_in_a_small_panel_is_enough():
    values = LOGS[:, :3].copy()
    values[4, 1] = 0
    with pytest.warns(oa.OptallocWarning, match=r"in 1 of the features \('1'\)"):
        read(values)


@pytest.mark.parametrize(
    "values",
    [2**LOGS, np.round(2**LOGS), np.where(GAPS, 0, 2**LOGS), 2 ** (LOGS - 18), 2 ** LOGS[:6]],
    ids=["intensities", "whole", "with zeros", "small", "six subjects"],
)
def test_unlogged_values_draw_a_warning(values):
    with pytest.warns(oa.OptallocWarning) as caught:
        read(values)
    assert "not logged" in str(caught[0].message)


def test_a_few_intensities_are_enough_if_they_vary_widely():
    with pytest.warns(oa.OptallocWarning, match="not logged"):
        read(np.random.default_rng(0).lognormal(14, 1.5, (24, 5)))


def test_a_test_of_ranks_suits_any_scale():
    assert_allclose(
        read(2**LOGS, test="mann-whitney").pvalues, read(LOGS, test="mann-whitney").pvalues
    )


ORDINARY = {
    "logs": LOGS,
    "logged counts": np.log2(1 + RNG.poisson(np.exp(RNG.normal(2, 2, 300)), (16, 300))),
    "single cells": np.log1p(RNG.poisson(0.5, (40, 60)) * RNG.uniform(1, 3, (40, 1))),
    "methylation": RNG.beta(2, 8, (16, 60)),
    "ratings": RNG.integers(0, 11, (40, 60)),
    "skewed ratings": RNG.binomial(4, 0.15, (80, 60)),
    "mixed units": RNG.normal(1, 0.1, (40, 60)) * 10 ** RNG.uniform(-1, 4, 60),
}


@pytest.mark.parametrize("values", ORDINARY.values(), ids=ORDINARY)
def test_ordinary_values_draw_none(values):
    assert [note for note in read(values).notes if not note.startswith("Not tested")] == []
