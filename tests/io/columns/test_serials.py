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


def test_small_numbers_beside_gene_names_may_be_either():
    with pytest.warns(OptallocWarning, match="number the rows of one run"):
        assert read_columns({"id": FILTERED, "gene": NAMES, "p": P}).ids[0] == str(FILTERED[0])


def test_the_row_names_of_stacked_fits():
    stacked = ["dose", *(f"dose{i}" for i in range(1, ROWS))]
    assert list(read_columns({"": stacked, "gene": NAMES, "p": P}).ids) == NAMES


def test_a_plan_is_named_as_its_results_are():
    numbered = {"id": [1, 2], "endpoint": ["survival", "pain"]}
    plan, results = (read_columns({**numbered, role: [3, 2]}) for role in ("effect", "z"))
    assert list(plan.ids) == list(results.ids) == ["survival", "pain"]


@pytest.mark.parametrize("spelled", ["1,200,000", "1.200.000", "1 200 000", "1200000.0", "1.2e+06"])
def test_coordinates_are_the_same_in_any_spelling(spelled):
    study = read_columns({"chr": ["2.0"], "start": [spelled], "end": ["1200099"], "p": [0.1]})
    assert list(study.ids) == ["2:1200000-1200099"]


def test_coordinates_do_not_depend_on_the_order_or_case_of_headers():
    table = {"EXONEND": STARTS + 99, "EXONSTART": STARTS, "chr": 2, "p": P}
    assert list(read_columns(table).ids) == PLACES


def test_a_row_without_a_place_is_refused():
    with pytest.raises(ValueError, match="row 2 has the coordinates 'TOTAL:5-9'"):
        read_columns({"chr": [1, "Total"], "start": 5, "end": 9, "p": [0.1, np.nan]})


def test_a_panel_of_early_entrez_ids_stays():
    study = read_columns({"ID": [672, 1956, 7157], "gene": ["a", "b", "c"], "p": [0.1, 0.2, 0.3]})
    assert list(study.ids) == ["672", "1956", "7157"]


def test_serial_numbers_that_nothing_can_replace_are_pointed_out():
    table = {"id": np.arange(ROWS), "gene": np.repeat(NAMES[:150], 2), "exon": [1, 2] * 150, "p": P}
    with pytest.warns(OptallocWarning, match=r"number the rows of one run.*HEADER\+HEADER"):
        read_columns(table)
    assert read_columns(table, columns={"id": "gene+exon"}).ids[1] == "g0|2"
