"""From p-values and sizes to decisions: an error rate, a dependence and a weighting compose."""

from optalloc.procedures._choice import Guarantee, percent
from optalloc.procedures._choose import (
    UNSTATED,
    choose,
    declared_options,
    dependence_for,
    given_options,
    known_correlation,
    options_of,
    references,
    take_level,
)
from optalloc.procedures._control import control_fdp, control_fdr, control_fwer, require_selectable
from optalloc.procedures._evidence import Evidence, Shares, SignedTest
from optalloc.procedures._procedure import Procedure
from optalloc.procedures._result import Decision, Result, decision_of
from optalloc.procedures._sets import envelope_of
from optalloc.procedures.dependence import DEPENDENCES, Dependence, Permuted, Steps
from optalloc.procedures.rates import RATES, ErrorRate, Fdp
from optalloc.procedures.rules._batch import Ranking, ranked
from optalloc.procedures.rules._envelope import Envelope
from optalloc.procedures.rules._listing import whole_part
from optalloc.procedures.weightings import EQUAL_SHARE, FEWEST_DISCOVERIES, Weighting
