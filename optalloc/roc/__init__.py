"""Power curves (ROCs): the power of each test as a function of its size."""

from optalloc.roc._contract import ROC, Parameters, Spacing
from optalloc.roc._mixed import Mixed
from optalloc.roc.custom._custom import Custom
from optalloc.roc.custom._normal import normal_cdf, normal_quantile
from optalloc.roc.discrete._discrete import Discrete
from optalloc.roc.discrete._exact_tests import LARGEST_COUNT, Binomial, FisherExact
from optalloc.roc.empirical._binormal import Binormal
from optalloc.roc.empirical._empirical import FITS, Empirical
from optalloc.roc.parametric._chi_squared import ChiSquared
from optalloc.roc.parametric._f import F
from optalloc.roc.parametric._gaussian import Gaussian
from optalloc.roc.parametric._planning import (
    from_auc,
    from_cohens_d,
    from_correlation,
    from_hazard_ratio,
    from_power,
    from_proportions,
)
from optalloc.roc.parametric._signed_tests import SIDES, SignedTests, sides_in_words, signed_tests
from optalloc.roc.parametric._student import StudentT

__all__ = [
    "ROC",
    "Binomial",
    "Binormal",
    "ChiSquared",
    "Custom",
    "Discrete",
    "Empirical",
    "F",
    "FisherExact",
    "Gaussian",
    "Mixed",
    "StudentT",
    "from_auc",
    "from_cohens_d",
    "from_correlation",
    "from_hazard_ratio",
    "from_power",
    "from_proportions",
    "normal_cdf",
    "normal_quantile",
]
