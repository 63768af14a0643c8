"""Power-optimal shares of the error budget for FWER and FDR control."""

from optalloc import roc
from optalloc._inputs import OptallocWarning

__all__ = ["OptallocWarning", "roc"]
