"""Numbers that one run gave its rows do not join two studies, but Entrez ids do."""

import numpy as np
import pytest

from optalloc import OptallocWarning
from tests.io.tables import NAMES, ROWS, P, follow, read_columns, said

RNG = np.random.default_rng(5)
STARTS = 1000 * np.arange(1, ROWS + 1)
PLACE = {"seqnames": "chr2", "start": STARTS, "end": STARTS + 99}
PLACES = [f"2:{start}-{start + 99}" for start in STARTS]
FILTERED = RNG.choice(9000, ROWS, replace=False)
ENTREZ = np.r_[RNG.choice(90_000, ROWS - 1, replace=False) + 1, 100_507_436]


@pytest.mark.parametrize(
    "first",
    [
        {},
        {"": np.arange(ROWS)},
        {"": FILTERED},
        {"": np.sort(RNG.choice(3_000_000, ROWS, replace=False))},
        {"ID": FILTERED, "gene": "TP53"},
        {"name": [f"peak_{i}" for i in FILTERED]},
        {"gene": np.repeat(NAMES[:150], 2)},
    ],
)
def test_coordinates_name_the_rows(first):
    assert list(read_columns({**first, **PLACE, "p": P}).ids) == PLACES


@pytest.mark.parametrize(
    "columns",
    [
        {"gene_id": np.arange(1, 2 * ROWS, 2), "gene": NAMES},
        {"id": FILTERED, "Gene names": "TP53", "Protein IDs": NAMES},
        {"ID": np.arange(ROWS), "Compound name": NAMES},
        {"id": np.arange(ROWS), "SNP": NAMES},
        {"": np.arange(ROWS), "id": np.arange(ROWS), "external_gene_name": NAMES},
    ],
    ids=" ".join,
)
def test_names_stand_in_for_serial_numbers(columns):
    study = read_columns({**columns, "p": P})
    assert list(study.ids) == NAMES
    assert read_columns({**columns, "p": P}, columns=follow(said(study))).ids[0].isdigit()


@pytest.mark.parametrize("beside", [{}, {"symbol": NAMES}, PLACE], ids=" ".join)
@pytest.mark.parametrize("header", ["ID", "GeneID", "entrez_id"])
def test_entrez_ids_stay(header, beside):
    assert list(read_columns({header: ENTREZ, **beside, "p": P}).ids) == list(map(str, ENTREZ))


def test_a_panel_of_early_entrez_ids_stays():
    study = read_columns({"ID": [672, 1956, 7157], "gene": ["a", "b", "c"], "p": [0.1, 0.2, 0.3]})
    assert list(study.ids) == ["672", "1956", "7157"]


def test_serial_numbers_that_nothing_can_replace_are_pointed_out():
    table = {"id": np.arange(ROWS), "gene": np.repeat(NAMES[:150], 2), "exon": [1, 2] * 150, "p": P}
    with pytest.warns(OptallocWarning, match=r"number the rows of one run.*HEADER\+HEADER"):
        read_columns(table)
    assert read_columns(table, columns={"id": "gene+exon"}).ids[1] == "g0|2"
