"""What the guarantee assumes of the tests' joint law."""

from optalloc.procedures.dependence._dependence import Arbitrary, Dependence, Independent
from optalloc.procedures.dependence._normal import Normal
from optalloc.procedures.dependence._permutation import Permutation, Permuted, Steps

#: By the value of the keyword `dependence`.
DEPENDENCES: dict[str, type[Dependence]] = {
    "independent": Independent,
    "arbitrary": Arbitrary,
    "normal": Normal,
    "permutation": Permutation,
}
