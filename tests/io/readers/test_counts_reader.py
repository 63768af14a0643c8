"""Counts are whole, so a comma before three digits is no decimal mark."""

import pytest

from optalloc.io import read_counts
from tests.io.tables import read, stream

HEADER = "id;events1;n1;events2;n2\n"


def test_thousands_in_counts():
    counts = read_counts(stream(HEADER + "a;12;1,600;1,025;12,000\n"), columns={})
    assert counts.table.loc["a"].tolist() == [12, 1600, 1025, 12_000]
    assert read('id,z,n\na,2,"1,600"\n').n[0] == 1600


def test_counts_that_all_show_three_decimal_places_are_asked_about():
    text = HEADER + "a;2,000;20,000;3,000;20,000\n"
    with pytest.raises(ValueError, match="--decimal"):
        read_counts(stream(text), columns={})
    assert read_counts(stream(text), columns={}, decimal=",").table["n1"].tolist() == [20]
