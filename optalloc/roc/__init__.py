"""Power curves (ROCs): the power of each test as a function of its size."""

from optalloc.roc._contract import ROC
from optalloc.roc._gaussian import Gaussian

__all__ = ["ROC", "Gaussian"]
