"""However a table is saved, it reads the same or is refused in one message."""

import bz2
import csv
import gzip
import io
import lzma
import sys
import warnings

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal

from optalloc import OptallocWarning
from optalloc.io import read_study
from optalloc.io.sources import _bytes
from tests.io.tables import assert_same, read, said

CLEAN = "id,effect,se,n\n007,-1.25,0.5,1200\nNA,0.031,0.125,26\nTP53,NA,NA,26\n1e5,2e-3,1.125,26\n"
FRAME = pd.read_csv(io.StringIO(CLEAN)).assign(id=["007", "NA", "TP53", "1e5"])
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def from_bytes(data, **options):
    return read_study(io.BytesIO(data), **options)


def workbook(**sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


CELLS = [list(FRAME), *FRAME.astype(object).where(FRAME.notna(), None).to_numpy().tolist()]
FORMS = {
    "tabs": CLEAN.replace(",", "\t").encode(),
    "padding": ("  " + CLEAN.replace(",", " \t  ").replace("\n", " \n ")).encode(),
    "spaces after commas": CLEAN.replace("TP53,NA", 'TP53,"NA"').replace(",", ", ").encode(),
    "decimal commas": EUROPEAN.encode(),
    "thousands points": EUROPEAN.replace("1200", "1.200").encode(),
    "thousands spaces": EUROPEAN.replace("1200", "1\u202f200").encode(),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "UTF-8 mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "code page in the title": ("Résumé\n" + CLEAN).encode("cp1252"),
    "CRLF": CLEAN.replace("\n", "\r\n").encode(),
    "CR": CLEAN.replace("\n", "\r").encode(),
    "no last line break": CLEAN.strip().encode(),
    "blank rows": CLEAN.replace("\n", "\n\n,,,\n  \n").encode(),
    "title": ("Table 2: effect, se and n\nDate,2024\n\n" + CLEAN).encode(),
    "comments": ("# id,effect,se,n\n" + CLEAN + "# done\n").encode(),
    "files joined end to end": CLEAN.replace("TP53", "id,effect,se,n\nTP53").encode(),
    "R's short header": CLEAN.removeprefix("id,").encode(),
    "separator after each row": CLEAN.replace("\n", ",\n").replace(",\n", "\n", 1).encode(),
    "Unicode minus": CLEAN.replace("-", "−").encode(),
    "Excel's protected text": CLEAN.replace("007", '"=""007"""').encode(),
    "xlsx": workbook(notes=[["Made on Monday"]], results=[["Table 2"], [], *CELLS]),
    "xlsx, not at A1": workbook(results=[[None, *row] for row in CELLS]),
    "Parquet": FRAME.to_parquet(),
    "Parquet with an index": FRAME.set_index("id").rename_axis(None).to_parquet(),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_equals_the_clean_file(form, tmp_path):
    path = tmp_path / "table.dat"
    path.write_bytes(FORMS[form])
    assert_same(read_study(path), read(CLEAN))
    assert_same(from_bytes(FORMS[form]), read(CLEAN))
    assert read_study(str(path)).source == "table.dat"


@pytest.mark.parametrize(
    "source",
    [
        FRAME,
        FRAME.set_index("id"),
        FRAME.set_index("id").rename_axis("analyte"),
        FRAME.convert_dtypes(),
        FRAME.astype({"id": "category", "se": object}),
        FRAME.assign(effect=["−1.25", 0.031, None, 2e-3]),
        FRAME.reindex([0, 1, 9, 2, 3]),
        pl.from_pandas(FRAME),
        io.StringIO(CLEAN),
        read(CLEAN),
    ],
)
def test_objects_in_memory(source):
    assert_same(read_study(source), read(CLEAN))


def test_frame_is_neither_changed_nor_shared():
    frame = pd.DataFrame({"id": [7.0, 1e10], "p": [0.1, 0.2], "se": [-1.0, 1.0]})
    study = read_study(frame)
    assert list(frame["p"]) == [0.1, 0.2]
    frame.loc[1, "p"] = 0.9
    assert_array_equal(study.pvalues, [np.nan, 0.2])
    assert list(study.ids) == ["7", "10000000000"]


def test_joining_by_row_order_is_said():
    assert "row numbers" in said(read_study(pd.DataFrame({"z": [1.0, -2.0]})))


def test_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(FORMS["gzip"])))
    study = read_study("-", progress=True)
    assert_same(study, read(CLEAN))
    assert study.source == "standard input"


def test_a_guessed_code_page_is_never_silent():
    with pytest.warns(OptallocWarning, match="--encoding"):
        assert from_bytes("id,z\ncafé,1\n".encode("cp1252")).ids[0] == "café"
    assert from_bytes("id,z\nген,1\n".encode("cp1251"), encoding="cp1251").ids[0] == "ген"
    assert read("id,z\ncafe\u0301,1\n").ids[0] == "café"


def test_ambiguous_comma_needs_the_option():
    with pytest.raises(ValueError, match=r"'1,234'.*--decimal"):
        read("id;z\na;1,234\n")
    assert read("id;effect\na;1,234\n", decimal=",").expected_z[0] == 1.234
    assert read("id;effect\na;1,234\n", decimal=".").expected_z[0] == 1234
    cells = workbook(plan=[["id", "effect"], ["a", 1.234], ["b", "1,234"]])
    assert_array_equal(from_bytes(cells, decimal=",").expected_z, [1.234, 1.234])


def test_sheets():
    data = workbook(pilot=CELLS, main=[["id", "z"], ["a", 2]])
    with pytest.raises(ValueError, match=r"'pilot', 'main'.*--sheet"):
        from_bytes(data)
    with pytest.raises(ValueError, match="no sheet named 'third'"):
        from_bytes(data, sheet="third")
    assert list(from_bytes(data, sheet="Main").ids) == ["a"]


def random_dialect(rng, header, rows):
    """Write a table with each feature of its form drawn at random."""

    def pick(*options):
        return options[rng.integers(len(options))]

    separator = pick(",", ";", "\t", "|", " ", "   ")
    decimal, minus, missing = pick(".", ","), pick("-", "−"), pick("NA", "#N/A", "nan", ".")

    def spell(value):
        if isinstance(value, str):
            return value
        return missing if np.isnan(value) else repr(value).replace(".", decimal).replace("-", minus)

    order = pick([0, 1, 2, 3], rng.permutation(4))
    names = [pick(str.upper, str.lower, str.title)(header[i]) for i in order]
    names = names[1:] if order[0] == 0 and pick(False, True) else names
    lines, quoting = [], pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL)
    for row in [names, *([spell(row[i]) for i in order] for row in rows)]:
        cells = []
        for cell in row:
            text = io.StringIO()
            csv.writer(text, delimiter=separator[0], quoting=quoting).writerow([cell])
            cells.append(text.getvalue().removesuffix("\r\n"))
        lines += [separator.join(cells)] + [""] * (rng.random() < 0.05)
    lines = pick([], ["Results, second run", ""], ["## made by a script"]) + lines
    end = pick("\n", "\r\n", "\r")
    data = (end.join(lines) + pick(end, "")).encode(pick("utf-8", "utf-8-sig", "utf-16", "utf-32"))
    return pick(bytes, gzip.compress)(data)


@pytest.mark.filterwarnings("ignore:.*far smaller")  # the columns are drawn apart
@pytest.mark.parametrize("block_bytes", [_bytes.BLOCK_BYTES, 300])
def test_random_dialects_read_back_the_same(block_bytes, monkeypatch):
    monkeypatch.setattr(_bytes, "BLOCK_BYTES", block_bytes)
    header = ["id", "effect", "se", "pvalue"]
    stems = ["g", "00", "1e", "a b", "a,b", "a;b", 'a"b', "β-", "a|b", "a\nb", "t"]
    for seed in range(60):
        rng = np.random.default_rng(seed)
        m = int(rng.integers(1, 30))
        values = [rng.normal(size=m), rng.lognormal(size=m), rng.random(m) ** 40]
        values[2][1:][rng.random(m - 1) < 0.1] = np.nan
        ids = [f"{rng.choice(stems)}{i}" for i in range(m)]
        rows = list(zip(ids, *(column.tolist() for column in values), strict=True))
        study = from_bytes(random_dialect(rng, header, rows))
        assert_same(study, read_study(pd.DataFrame(rows, columns=header)))


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "empty"),
        (gzip.compress(b""), "empty"),
        (b"\n \n", "no table"),
        (b"id,z\n", "no rows"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "binary"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", r"\.xls"),
        (FORMS["gzip"][:-12], "truncated"),
        (FORMS["xlsx"][:-100], "truncated"),
        (FORMS["Parquet"][:-100], "truncated"),
        (FORMS["UTF-16"][:-1], "cut short"),
        (CLEAN.encode()[:-8], "line 5 .* has 3 fields, not 4"),
        (b'id,z,remark\na,1,"open\nb,2,x\nc,3,y\n', "line 2 opens a quotation mark"),
        (b'id,z\n"a,1\nb,2\n"c",3\n', "line 2 opens a quotation mark"),
        (b"gene,z\na,1,5\nb,2,25\n", "line 2 .* has 3 fields, not 2"),
        (b"id z p\na 1 0.3\nb     0.2\nc 2 0.05\n", "line 3 .* has 2 fields"),
        (b"id,z\n" + b"x" * (2 << 20), "a line exceeds"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_broken_files(data, message):
    with pytest.raises(ValueError, match=message):
        from_bytes(data)


def test_sources_that_are_no_table(tmp_path):
    with pytest.raises(ValueError, match=r"absent\.csv: cannot be read"):
        read_study(tmp_path / "absent.csv")
    with pytest.raises(ValueError, match="cannot be read"):
        read_study(tmp_path)
    with pytest.raises(ValueError, match="not list"):
        read_study([0.1, 0.2])


@pytest.mark.parametrize("form", ["gzip", "Parquet", "xlsx"])
def test_limit_on_unpacked_size(form, monkeypatch):
    monkeypatch.setattr(_bytes, "MAX_BYTES", 50)
    with pytest.raises(ValueError, match="GiB when unpacked"):
        from_bytes(FORMS[form])


def test_limit_on_rows_stops_an_endless_stream(monkeypatch):
    class Endless:
        header = b"id,z\n"

        def read(self, size):
            data, self.header = self.header + b"a,1\n" * 1000, b""
            return data

    monkeypatch.setattr(_bytes, "BLOCK_BYTES", 4096)
    monkeypatch.setattr(_bytes, "MAX_ROWS", 10_000)
    with pytest.raises(ValueError, match="limit of 10,000 rows"):
        read_study(Endless())


def test_damaged_files_raise_nothing_but_one_line_value_errors():
    rng, messages = np.random.default_rng(0), []
    for data in FORMS.values():
        for _ in range(6):
            damaged = bytearray(data[: rng.choice([len(data), rng.integers(1, len(data))])])
            damaged[rng.integers(len(damaged))] = rng.choice(list(b'\0\n",; \xff-#'))
            try:
                with warnings.catch_warnings(action="ignore", category=OptallocWarning):
                    from_bytes(bytes(damaged))
            except ValueError as error:
                messages.append(str(error))
    assert len(messages) > 50
    assert all(text.startswith("stream: ") and "\n" not in text for text in messages)
