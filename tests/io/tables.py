"""Shorthands for reading tables that are typed into a test."""

import io
import textwrap

import pandas as pd

from optalloc.io import read_study


def stream(text):
    return io.BytesIO(textwrap.dedent(text).lstrip("\n").encode())


def read(text, **options):
    return read_study(stream(text), **options)


def said(study):
    return " ".join(study.notes)


def assert_same(study, clean):
    pd.testing.assert_frame_equal(study.to_frame(), clean.to_frame(), check_exact=True)
