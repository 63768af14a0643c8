"""Tables of ROC points."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from optalloc import OptallocWarning
from optalloc.io import read_roc_points, read_table
from optalloc.study import Study
from tests.io.tables import stream

CURVE = [[0, 0.25, 0.25, 0.5, 1], [0, 0.4, 0.6, 0.9, 1]]


@pytest.mark.parametrize(
    "text",
    [
        "fpr,tpr\n0.25,0.4\n0.25,0.6\n0.5,0.9\n",
        "TPR;1 - Specificity\n0,9;0,5\n0,6;0,25\n0,4;0,25\n0,6;0,25\n1;1\n",
        "fpr,tpr\n25%,40%\n25%,60%\n50%,90%\n",
        '"","threshold","specificity","sensitivity"\n"1",-Inf,0,100\n"2",1,50,90\n"3",2,75,60\n'
        '"4",3,75,40\n"5",Inf,100,0\n',
        "threshold specificity sensitivity\nX1 1 .5 .9\nX2 2 .75 .6\nX3 3 .75 .4\n",
    ],
)
def test_spellings_of_one_curve(text):
    curves = read_roc_points(stream(text))
    assert list(curves) == ["curve"]
    assert_allclose(curves["curve"], CURVE)


@pytest.mark.parametrize("header", ["id", "marker", "assay"])
def test_interleaved_curves_keep_their_order(header):
    text = f"{header},fpr,tpr\nb,0.5,0.9\na,0.1,0.2\nb,0.25,0.6\nb,0.25,0.4\n"
    curves = read_table(stream(text))
    assert list(curves) == ["b", "a"]
    assert_allclose(curves["b"], CURVE)
    assert_allclose(curves["a"], [[0, 0.1, 1], [0, 0.2, 1]])


def test_incomplete_points_and_misspelt_ids_are_flagged():
    frame = pd.DataFrame({"id": "PSA", "fpr": [0.1, np.nan], "tpr": [0.5, 0.6]})
    with pytest.warns(OptallocWarning, match="missing rate"):
        assert_allclose(read_roc_points(frame)["PSA"], [[0, 0.1, 1], [0, 0.5, 1]])
    with pytest.warns(OptallocWarning, match="two separate curves"):
        read_roc_points(stream("id,fpr,tpr\nPSA,0.1,0.5\npsa,0.2,0.6\n"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,fpr,tpr\na,0.9,0.4\na,0.5,0.9\n", "'a' falls.*specificity"),
        ("id,fpr,tpr\na,0.1,0.5\na,0.2,1.2\n", "row 2.*between 0 and 1"),
        ("id,fpr,tpr\na,0.1,50\n", "'50'.*between 0 and 1"),
        ("id,z\na,1\n", "need the columns fpr and tpr"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(ValueError, match=message):
        read_roc_points(stream(text))


def test_markers_with_one_cut_off_each_are_a_study():
    header = "id,auc,se,sensitivity,specificity\n"
    assert isinstance(read_table(stream(header + "a,.8,.1,.7,.8\nb,.6,.1,.5,.7\n")), Study)
    assert isinstance(read_table(stream(header + "a,.8,.1,.7,.8\na,.8,.1,.9,.5\n")), dict)
