"""Size functions: how the error budget is shared among the hypotheses."""

from optalloc.sizes import scales
from optalloc.sizes._allocate import OBJECTIVES, SOLVERS, allocate
from optalloc.sizes._allocation import Allocation, gap_fact, law_of, solution_of, with_notes
from optalloc.sizes._classical import BonferroniSizes, SidakSizes, WeightedSizes, fixed_shares
from optalloc.sizes._conditions import (
    Condition,
    Conditions,
    check_conditions,
    monotonicity,
    null_limit,
    verdict,
)
from optalloc.sizes._constraints import read_constraints
from optalloc.sizes._interpolation import Cells, Chebyshev
from optalloc.sizes._many_prices import sweep
from optalloc.sizes._optimal import OptimalSizes
from optalloc.sizes._shares import plain_rule_factor
from optalloc.sizes._size_function import SizeFunction, SizePath, with_curves
from optalloc.sizes._sums import FARTHEST, SizeSum
from optalloc.sizes._user_defined import path_of
from optalloc.sizes.joint._allocation import first_step, single_step
from optalloc.sizes.joint._correlation import aligned_matrix, correlation_root
from optalloc.sizes.joint._laws import MOST_TESTS, AnyLaw, IndependentLaw, JointLaw
from optalloc.sizes.joint._normal import NormalLaw, normal_law
