"""Writing tables, and guarding what is already on disk."""

import io
import os
import stat
import sys

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from optalloc import OptallocWarning
from optalloc.io import atomic_write, check_destination, read_study, write_table

RESULTS = pd.DataFrame(
    {
        "id": ["007", 'a,"b"\tc', "β", "-1"],
        "pvalue": [1.2345678901234567e-300, np.nan, 0.1 + 0.2, 5e-324],
        "adjusted": [1e-20, np.nan, 1.0, 0.0],
        "reject": [True, False, False, True],
    }
)
FORMULAS = pd.DataFrame({"id": ["=SUM(A1)", "@x", "-2+A1", "#N/A"], "pvalue": 0.5})
posix = pytest.mark.skipif(os.name != "posix", reason="needs links and permission bits")


@pytest.mark.parametrize("name", ["r.csv", "r.TSV", "r.csv.gz", "r.tsv.gz", "r.xlsx", "r.parquet"])
def test_ids_and_digits_survive(name, tmp_path):
    write_table(RESULTS, tmp_path / name, progress=True)
    study = read_study(tmp_path / name)
    assert list(study.ids) == list(RESULTS["id"])
    assert_array_equal(study.pvalues, RESULTS["pvalue"])
    assert os.listdir(tmp_path) == [name]


def test_standard_output_reads_back_in_pandas(capsys):
    write_table(RESULTS, "-")
    text = capsys.readouterr().out
    assert text.startswith("id,pvalue,adjusted,reject\n")
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(text)), RESULTS, rtol=1e-12, atol=1e-320)


def test_formulas_stay_text_in_a_workbook(tmp_path):
    write_table(FORMULAS, tmp_path / "r.xlsx")
    rows = list(openpyxl.load_workbook(tmp_path / "r.xlsx").active)[1:]
    assert [name.value for name, _ in rows] == list(FORMULAS["id"])
    assert {(name.data_type, value.data_type) for name, value in rows} == {("s", "n")}


def test_formulas_are_guarded_in_csv_and_read_back(tmp_path):
    with pytest.warns(OptallocWarning, match="apostrophe"):
        write_table(FORMULAS, tmp_path / "r.csv")
    assert list(pd.read_csv(tmp_path / "r.csv")["id"][:3]) == ["'=SUM(A1)", "'@x", "'-2+A1"]
    assert list(read_study(tmp_path / "r.csv").ids) == list(FORMULAS["id"])


def test_signed_text_that_is_no_number_is_guarded(tmp_path):
    ids = ["-1-1", "+1+2", "-e1", "-1", "-1e-5", "-"]
    with pytest.warns(OptallocWarning, match="apostrophe"):
        write_table(pd.DataFrame({"id": ids, "pvalue": 0.5}), tmp_path / "r.csv")
    assert list(pd.read_csv(tmp_path / "r.csv")["id"]) == ["'-1-1", "'+1+2", "'-e1", *ids[3:]]
    assert list(read_study(tmp_path / "r.csv").ids) == ids


def test_labels_of_any_kind(capsys):
    write_table(pd.DataFrame({"id": [("a", 1), 2], "status": pd.Categorical(["", "x"])}), "-")
    back = pd.read_csv(io.StringIO(capsys.readouterr().out), keep_default_na=False)
    assert back.to_numpy().tolist() == [["('a', 1)", ""], ["2", "x"]]


@posix
def test_an_input_is_never_overwritten(tmp_path, monkeypatch):
    source = tmp_path / "main.csv"
    source.write_text("kept")
    (tmp_path / "soft.csv").symlink_to(source)
    (tmp_path / "hard.csv").hardlink_to(source)
    for name in ("main.csv", "soft.csv", "hard.csv"):
        with pytest.raises(ValueError, match="one of the inputs"):
            write_table(RESULTS, tmp_path / name, inputs=[None, RESULTS, source])
    with source.open() as redirected:
        monkeypatch.setattr(sys, "stdin", redirected)
        with pytest.raises(ValueError, match="one of the inputs"):
            check_destination(source, ["-"])
    assert source.read_text() == "kept"


def test_bad_destinations(tmp_path):
    check_destination(tmp_path / "design.json")
    with pytest.raises(ValueError, match="it is a folder"):
        check_destination(tmp_path)
    with pytest.raises(ValueError, match="folder does not exist"):
        write_table(RESULTS, tmp_path / "absent" / "r.csv")
    with pytest.raises(ValueError, match="cannot tell the format"):
        write_table(RESULTS, tmp_path / "r.xls")
    with pytest.raises(ValueError, match="a sheet holds 1,048,575 rows"):
        write_table(pd.DataFrame({"id": range(1 << 20)}), tmp_path / "r.xlsx")
    with pytest.raises(ValueError, match="control characters"):
        write_table(pd.DataFrame({"id": ["\x1b[0m"]}), tmp_path / "r.xlsx")
    assert not os.listdir(tmp_path)


@pytest.mark.parametrize(
    ("error", "raised"),
    [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(28, "No space left"), ValueError)],
)
def test_a_failed_write_leaves_the_old_file(error, raised, tmp_path):
    def write_half():
        with atomic_write(path) as file:
            file.write(b"half")
            raise error

    path = tmp_path / "r.csv"
    path.write_text("old")
    with pytest.raises(raised):
        write_half()
    assert (path.read_text(), os.listdir(tmp_path)) == ("old", ["r.csv"])


@posix
def test_permissions_follow_the_umask_or_the_old_file(tmp_path):
    path, plain = tmp_path / "r.csv", tmp_path / "plain"
    plain.touch()
    write_table(RESULTS, path)
    assert path.stat().st_mode == plain.stat().st_mode
    path.chmod(0o600)
    write_table(RESULTS, path)
    assert stat.S_IMODE(path.stat().st_mode) == 0o600


@posix
def test_a_named_pipe_is_written_to_not_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with open(os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        write_table(RESULTS, tmp_path / "pipe")
        assert reader.read().startswith(b"id,pvalue")
