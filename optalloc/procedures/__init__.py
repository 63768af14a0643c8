"""From p-values and sizes to decisions: an error rate, a dependence and a weighting compose."""

from optalloc.procedures._choice import Guarantee
from optalloc.procedures._choose import (
    choose,
    declared_options,
    given_options,
    known_correlation,
    options_of,
    references,
    take_level,
)
from optalloc.procedures._control import control_fdr, control_fwer, require_selectable
from optalloc.procedures._evidence import Evidence, Shares, SignedTest
from optalloc.procedures._procedure import Procedure
from optalloc.procedures._result import Decision, Result, decision_of
from optalloc.procedures.dependence import DEPENDENCES, Dependence, Permuted, Steps
from optalloc.procedures.rates import RATES, ErrorRate
from optalloc.procedures.rules._batch import Ranking, ranked
from optalloc.procedures.weightings import EQUAL_SHARE, FEWEST_DISCOVERIES, Weighting
