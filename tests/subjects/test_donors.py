"""Several rows of one donor: noticed, averaged, and kept together."""

import gzip
import io
import sys
import tracemalloc
from types import SimpleNamespace

import anndata
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse, stats

import optalloc as oa
from optalloc.io.sources import _annotated, _bytes
from optalloc.subjects import premises_of
from tests.subjects.cohorts import cohort, markers, noted, read


def cells(donor_sd=1.0):
    """Return 120 cells in no order, from eight donors who have unequal numbers of them."""
    rng = np.random.default_rng(0)
    donor = rng.permutation(np.repeat(np.arange(8), [9, 12, 15, 24] * 2))
    values = rng.normal(size=(120, 30)) + donor_sd * rng.normal(size=(8, 30))[donor]
    frame = pd.DataFrame(np.maximum(values, 0), columns=[f"m{j}" for j in range(30)])
    frame = frame.assign(donor=[f"D{k}" for k in donor], group=np.where(donor < 4, "ill", "well"))
    return frame.set_axis([f"c{i}" for i in range(120)])


CELLS = cells()
VALUES = markers(CELLS).to_numpy()


def t_of_means(frame):
    means = markers(frame).groupby([frame["group"], frame["donor"]]).mean()
    return stats.ttest_ind(means.loc["ill"], means.loc["well"], nan_policy="omit").statistic


def annotated(x, **parts):
    obs, var = (
        CELLS[["donor", "group"]].astype("category"),
        pd.DataFrame(index=markers(CELLS).columns),
    )
    return anndata.AnnData(x, obs=obs, var=var, **parts)


def by_donor(source, **options):
    return oa.read_subjects(source, "group", case="ill", subject="donor", **options)


@pytest.mark.parametrize("header", ["donor", "orig.ident", "Spender"])
@pytest.mark.parametrize("numbered", [False, True])
def test_cells_draw_a_warning_whose_advice_works(header, numbered):
    frame = CELLS.rename(columns={"donor": header})
    if numbered:
        frame[header] = frame[header].str[1:].astype(int)
    with pytest.warns(oa.OptallocWarning) as caught:
        doubtful = read(frame)
    assert f"subject='{header}'" in str(caught[0].message)
    assert "8 donors" in premises_of(doubtful)[0]
    study = read(frame, subject=header)
    assert_allclose(study.statistic, t_of_means(CELLS))
    assert (premises_of(study), set(study.n)) == ([], {8})


def test_donors_are_noticed_in_a_sheet_an_ignored_column_and_the_ids():
    sheet = CELLS[["donor", "group"]]
    with pytest.warns(oa.OptallocWarning, match="subject='donor'"):
        read(markers(CELLS).T, samples=sheet)
    study = read(markers(CELLS).T, samples=sheet[::-1], subject="donor")
    assert_allclose(study.statistic, t_of_means(CELLS))
    with pytest.warns(oa.OptallocWarning, match="subject='donor'"):
        read(CELLS, ignore="donor")
    with pytest.warns(oa.OptallocWarning, match="By their ids.*8 donors"):
        read(CELLS.set_axis(CELLS["donor"] + "_" + CELLS.index).drop(columns="donor"))
    barcodes = ["".join(x) for x in np.random.default_rng(0).choice(list("ACGT"), (120, 16))]
    with pytest.warns(oa.OptallocWarning, match="barcodes of cells"):
        read(CELLS.set_axis(barcodes).drop(columns="donor"))


def test_other_nested_columns_draw_no_warning():
    independent = cells(donor_sd=0).rename(columns={"donor": "ward"})
    subtypes = CELLS.assign(donor=CELLS["donor"].where(CELLS["group"] == "ill", "healthy"))
    for frame in (
        independent,
        independent.assign(patient=np.where(CELLS["group"] == "ill", "yes", "no")),
        subtypes.rename(columns={"donor": "subtype"}),
    ):
        assert premises_of(read(frame)) == []


def test_a_user_may_state_that_each_row_is_a_subject():
    frame = CELLS.rename(columns={"donor": "ward"}).rename_axis("case_no")
    assert premises_of(read(frame, subject="case_no")) == []


def test_repeated_ids_are_refused_with_advice_that_works():
    frame = CELLS.reset_index(drop=True)
    with pytest.raises(ValueError, match="subject='donor'"):
        read(frame)
    assert_allclose(by_donor(io.StringIO(frame.to_csv())).statistic, t_of_means(CELLS))


@pytest.mark.parametrize("storage", [np.asarray, sparse.csr_matrix, sparse.csc_array])
def test_every_storage_gives_the_means_of_the_values_present(storage, tmp_path, monkeypatch):
    monkeypatch.setattr(_annotated, "_BLOCK_CELLS", 100)
    values = np.where(np.random.default_rng(1).random(VALUES.shape) < 0.05, np.nan, VALUES)
    frame = CELLS.copy()
    frame[markers(frame).columns] = values
    data = annotated(storage(VALUES[::-1]), layers={"logged": storage(values)})
    data.write_h5ad(path := tmp_path / "cells.h5ad")
    (packed := tmp_path / "cells.h5ad.gz").write_bytes(gzip.compress(path.read_bytes()))
    for source in (data, path, packed, io.BytesIO(path.read_bytes())):
        study = by_donor(source, layer="logged", ignore="m3")
        assert_allclose(study.statistic, np.delete(t_of_means(frame), 3))
    backed = anndata.read_h5ad(path, backed="r")
    assert_allclose(by_donor(backed).statistic, by_donor(annotated(VALUES[::-1])).statistic)
    backed.file.close()


def test_a_view_and_the_raw_matrix(tmp_path):
    data = annotated(sparse.csr_matrix(VALUES))
    assert_allclose(by_donor(data[20:]).statistic, t_of_means(CELLS[20:]))
    data.raw = data
    data = data[:, :5].copy()
    data.write_h5ad(path := tmp_path / "cells.h5ad")
    for source in (data, path):
        assert_allclose(by_donor(source, layer="raw").statistic, t_of_means(CELLS))
        with pytest.raises(ValueError, match="no layer 'lognorm': choose among 'raw'"):
            by_donor(source, layer="lognorm")


def test_a_sparse_matrix_is_never_made_dense(monkeypatch):
    rng, n, m = np.random.default_rng(0), 20_000, 5_000
    places = (rng.integers(n, size=10**5), rng.integers(m, size=10**5))
    x = sparse.csr_array((rng.random(10**5), places), (n, m))
    obs = pd.DataFrame({"donor": np.arange(n) % 8, "group": ["ill", "well"] * (n // 2)})
    data = SimpleNamespace(X=x, obs=obs, var_names=range(m))
    tracemalloc.start()
    study = by_donor(data)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * n * m / 5
    assert_allclose(study.effect, x[::2].mean(axis=0) - x[1::2].mean(axis=0), atol=1e-15)
    monkeypatch.setattr(_bytes, "MAX_CELLS", 10**6)
    with pytest.raises(ValueError, match=r"limit of 1,000,000 cells.*subject="):
        oa.read_subjects(data, "group")


@pytest.mark.parametrize("mean", [0.8, 30])
def test_raw_counts_are_noticed_before_they_are_averaged(mean):
    counts = sparse.csr_matrix(
        np.random.default_rng(0).negative_binomial(4, 4 / (4 + mean), VALUES.shape)
    )
    with pytest.warns(oa.OptallocWarning, match="DESeq2 or edgeR"):
        by_donor(annotated(counts))


def test_donors_in_both_groups_are_paired_on_request_and_split_whole():
    frame = CELLS.assign(group=["ill", "well"] * 60)
    with pytest.warns(oa.OptallocWarning, match="subject='donor'"):
        read(frame)
    with pytest.raises(ValueError, match=r"pairs='donor'.*strata='donor'"):
        by_donor(frame)
    means = markers(frame).groupby([frame["group"], frame["donor"]]).mean()
    expected = stats.ttest_rel(means.loc["ill"], means.loc["well"]).statistic
    for role in ("pairs", "strata", "covariates"):
        study = by_donor(frame, **{role: "donor"})
        assert_allclose(study.statistic, expected)
        for seed in range(3):
            pilot, main = oa.split_subjects(study, 0.5, rng=seed)
            assert len(set(pilot.subjects)) == 4
            assert set(pilot.subjects).isdisjoint(main.subjects)


@pytest.mark.filterwarnings("ignore:.*(donors|no variation|No variation)")
def test_a_split_keeps_even_suspected_donors_together():
    for seed in range(3):
        pilot, main = oa.split_subjects(by_donor(CELLS), 0.5, rng=seed)
        assert sorted([*pilot.subjects, *main.subjects]) == sorted(set(CELLS["donor"]))
        parts = oa.split_subjects(read(CELLS), 0.5, rng=seed)
        first, second = (set(CELLS["donor"][part.subjects]) for part in parts)
        assert (len(first), first & second) == (4, set())
        assert all(map(premises_of, parts))


def test_what_else_is_known_of_a_donor():
    donors = cohort(12, 5).assign(weight=np.arange(12.0) ** 2 + 0.5, site=list("aabb") * 3)
    frame = pd.concat(
        [donors, donors, donors[:2].assign(subject=[None, "s0-001"], group=["ill", None])]
    )
    frame["weight"] += np.repeat([1, -1, 0], [12, 12, 2])
    study = read(frame, subject="subject", covariates=["weight", "site"])
    assert_allclose(study.statistic, read(donors, covariates=["weight", "site"]).statistic)
    for text in ("with no 'subject': 1", "with no 'group': 1", "its mean is used", "12 means"):
        assert noted(study, text)
    frame["site"] = ["c", *frame["site"][1:]]
    with pytest.raises(ValueError, match="'site' differs among the rows of 's0-000'"):
        read(frame, subject="subject", covariates="site")


def test_donors_are_told_apart_as_text():
    names = dict(
        zip(sorted(set(CELLS["donor"])), ["7", "07", "7.0", "1", "2", "3", "4", "5"], strict=True)
    )
    table = CELLS.assign(donor=CELLS["donor"].map(names)).to_csv()
    assert_allclose(by_donor(io.StringIO(table)).statistic, t_of_means(CELLS))


def test_faults_are_named(tmp_path, monkeypatch):
    (path := tmp_path / "cells.h5ad").write_bytes(b"not HDF5")
    endless = annotated(sparse.csr_matrix(np.where(VALUES[:, 2].max() == VALUES, np.inf, VALUES)))
    for source, options, message in [
        (path, {}, r"cells\.h5ad: this is not an \.h5ad file"),
        (tmp_path / "absent.h5ad", {}, "cannot be read"),
        (endless, {}, "infinite values, in 'm2'"),
        (CELLS, {"layer": "logged"}, "leave it out"),
        (CELLS.assign(donor=None), {}, "no row has both"),
    ]:
        with pytest.raises(ValueError, match=message):
            by_donor(source, **options)
    with pytest.raises(ValueError, match="not that of the outcome"):
        read(CELLS, subject="group")
    monkeypatch.setitem(sys.modules, "anndata.io", None)
    with pytest.raises(ValueError, match=r"pip install '\.\[anndata\]'.*git\+URL"):
        by_donor(path)
