"""How the error budget is shared. A design may offer more, such as weights that are learned."""

from optalloc.procedures.weightings._linear import EQUAL_SHARE, FEWEST_DISCOVERIES, Linear
from optalloc.procedures.weightings._weighting import Weighting

#: Those that a caller can ask for, by setting one of their options.
WEIGHTINGS: list[type[Weighting]] = [Linear]
