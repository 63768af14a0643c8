import io

import numpy as np
import pandas as pd

from optalloc.io import read_annotations


def test_numbers_classes_and_blanks_as_a_spreadsheet_saves_them():
    table = read_annotations(
        io.StringIO("gene;gc;kind;\n007;0,41;kinase;\nTP53;NA;;\nMYC;0,6;TF;\n")
    )
    assert (table.index.tolist(), list(table)) == (["007", "TP53", "MYC"], ["gc", "kind"])
    np.testing.assert_array_equal(table["gc"], [0.41, np.nan, 0.6])
    assert table["kind"].isna().tolist() == [False, True, False]
    assert sorted(table["kind"].cat.categories) == ["TF", "kinase"]


def test_a_declared_category_of_digits_is_classes():
    frame = pd.DataFrame(
        {"id": list("abc"), "batch": pd.Categorical([1, 2, 1]), "depth": [1, 2, 1]}
    )
    assert read_annotations(frame).dtypes.astype(str).tolist() == ["category", "float64"]
