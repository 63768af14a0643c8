"""What is done in pieces and on threads for a long table, and the progress that is shown."""

import io
import sys
import threading
import time

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from optalloc.io import _progress, progress_bar, read_study, write_table
from optalloc.io.sources import _unique

ROWS = 200_000


@pytest.mark.parametrize("form", ["{}", "rs{}", "é{}:A:C", "x" * 121 + "{}", "x" * 200 + "{}"])
def test_a_repeated_id_is_found_wherever_it_stands(form):
    ids = [form.format(i) for i in range(70_000)]
    ids[5], ids[-5] = "", "long" * 25

    def unique(cells):
        return _unique.is_unique(pa.chunked_array([cells[:999], [], cells[999:]], pa.string())[1:])

    assert unique(ids)
    for first in (5, 7, 69_000):
        assert not unique([*ids, ids[first]])


def test_fingerprints_tell_ordinary_ids_apart():
    ids = pa.chunked_array([[f"chr{i % 23}:{i // 23}:A:C" for i in range(ROWS)]])
    assert np.unique(_unique._fingerprints(ids)).size == ROWS


@pytest.mark.parametrize("first", ["g", "g,1"])
def test_a_long_table_keeps_its_order_and_every_bit(tmp_path, first):
    rng = np.random.default_rng(0)
    few = rng.choice([0.0, -0.0, 1.0, 0.1 + 0.2, 5e-324, np.inf, np.nan], ROWS)
    ids = [first, *(f"g{i}" for i in range(1, ROWS))]
    frame = pd.DataFrame({"id": ids, "pvalue": rng.random(ROWS) ** 9, "few": few})
    write_table(frame, path := tmp_path / "long.csv")
    back = pd.read_csv(path, converters={"pvalue": float, "few": lambda x: float(x or "nan")})
    pd.testing.assert_frame_equal(back, frame, check_exact=True)
    np.testing.assert_array_equal(np.signbit(back["few"]), np.signbit(few))
    assert path.read_text().count('"') == (2 * ROWS if "," in first else 0)


def test_odd_rows_far_down_a_long_table():
    lines = [f"g{i},{(i + 1) / ROWS}" for i in range(ROWS)]
    lines[150_000], lines[190_000] = "late,NA", " id , pvalue"
    study = read_study(io.StringIO("\n".join(["id,pvalue", *lines, ""])))
    expected = np.arange(1, ROWS + 1) / ROWS
    expected[150_000] = np.nan
    np.testing.assert_array_equal(study.pvalues, np.delete(expected, 190_000))
    lines[170_000] = "bad,0.1x"
    with pytest.raises(ValueError, match=r"row 170,001 .*is not a number"):
        read_study(io.StringIO("\n".join(["id,pvalue", *lines])))


@pytest.mark.parametrize("terminal", [True, False])
def test_a_terminal_sees_the_clock_run_while_nothing_is_counted(terminal, capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    monkeypatch.setattr(_progress, "_TICK", 0.001)
    before, seen, end = set(threading.enumerate()), "", time.monotonic() + 10 * terminal + 0.05
    with progress_bar("Testing"):
        while seen.count("Testing [00:") < 3 and time.monotonic() < end:
            seen += capsys.readouterr().err
    assert seen.count("Testing [00:") >= 3 if terminal else not seen
    assert not [t for t in set(threading.enumerate()) - before if "tick" in t.name]
