"""Simulated studies: the comparison of methods, and the search for a sample size."""

from optalloc.simulation._compare import compare
from optalloc.simulation._comparison import Comparison, exceeded_in_words, setup_of
from optalloc.simulation._forecast import (
    Estimated,
    Forecast,
    Uncertainty,
    forecast,
    predicted,
    procedure_of,
)
from optalloc.simulation._goal import CONSTRAINTS
from optalloc.simulation._methods import EXCEEDED
from optalloc.simulation._noise import Noise
from optalloc.simulation._plan import Growth, plan
from optalloc.simulation._sample_size import Plan, aim_of, guarantee_of, origin_of, spread_of
from optalloc.simulation._truth import Assumptions, Draw, Scenario, Truth, stated_nulls
from optalloc.simulation.stepwise._result import StepwisePlan
