"""Plots of sizes, decisions and power.

Each function draws on `ax`, or on a new pyplot figure, and returns the Axes. None changes
matplotlib's settings.
"""

from optalloc.plot._boundary import boundary
from optalloc.plot._canvas import one_palette
from optalloc.plot._evidence import histograms, pilots, weights
from optalloc.plot._markers import markers
from optalloc.plot._power import power, sample_size
from optalloc.plot._sizes import draw_sizes, rocs, size_functions, sizes, strength

__all__ = [
    "boundary",
    "histograms",
    "markers",
    "pilots",
    "power",
    "rocs",
    "sample_size",
    "size_functions",
    "sizes",
    "weights",
]
