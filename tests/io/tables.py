"""Shorthands for reading tables that are typed into a test."""

import ast
import io
import re
import textwrap

import numpy as np
import pandas as pd
from scipy import stats

from optalloc.io import read_study


def stream(text):
    return io.BytesIO(textwrap.dedent(text).lstrip("\n").encode())


def read(text, **options):
    return read_study(stream(text), **options)


def said(study):
    return " ".join(study.notes)


def assert_same(study, clean):
    pd.testing.assert_frame_equal(study.to_frame(), clean.to_frame(), check_exact=True)


#: A simulated study in which a tenth of the hypotheses have an effect.
ROWS = 300
_RNG = np.random.default_rng(23)
SE = 0.3 * _RNG.lognormal(0, 0.3, ROWS)
Z = _RNG.normal(size=ROWS) + _RNG.choice([-4, 0, 4], ROWS, p=[0.05, 0.9, 0.05])
BETA, P = Z * SE, 2 * stats.norm.sf(abs(Z))
NAMES = [f"g{i}" for i in range(ROWS)]


def read_columns(values, /, **options):
    """Read columns as a program would have written them to a file."""
    return read(pd.DataFrame(values).to_csv(index=False), **options)


def follow(advice):
    """Return the first `columns=` that a message spells out in full."""
    return ast.literal_eval(re.search(r"columns=(\{'\w+': ('[^']*'|None)\})", str(advice))[1])
