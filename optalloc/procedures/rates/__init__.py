"""What is controlled."""

from optalloc.procedures.rates._fdp import Fdp
from optalloc.procedures.rates._fdr import Fdr
from optalloc.procedures.rates._fwer import Fwer
from optalloc.procedures.rates._rate import ErrorRate

#: By the keyword, and the flag, that gives the level.
RATES: dict[str, type[ErrorRate]] = {"fwer": Fwer, "fdr": Fdr, "fdp": Fdp}
