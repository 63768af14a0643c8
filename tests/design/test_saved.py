import hashlib
import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import optalloc as oa
from tests.studies import N_MAIN, N_PILOT, pair

VERSION_1 = Path(__file__).parents[1] / "data" / "version-1"


def designs():
    """One design of every sort, and a main study that has a row too many and a row too few."""
    pilot, main, _ = pair(9, m=1001)
    pilot = pilot[:-1].assign(
        effect_allele="A", other_allele="G", importance=1 + pilot.index[:-1] % 2
    )
    pilot.loc[7, "se"] = 0
    few = pilot[:4].assign(n=[10, 20, 20, 40])
    planned = pd.DataFrame({"id": few["id"], "effect": [1, 2, 3, 4], "group": list("xxyy")})
    points = {"g1": ([0, 0.001, 0.1, 1], [0, 0.3, 0.8, 1]), "g2": ([0, 0.002, 1], [0, 0.7, 1])}
    made = {
        "predictive": oa.Design.from_pilot(pilot, N_PILOT, N_MAIN),
        "few": oa.Design.from_pilot(few, n_main=N_MAIN, trust=0.7, directional=False),
        "plugin": oa.Design.from_pilot(few, scale=2, model="plugin"),
        "constrained": oa.Design.from_pilot(planned).constrain(
            0.1, min_size=0.01, group_budgets={"y": 0.03}
        ),
        "points": oa.Design.from_roc_points(points),
    }
    return made, main[1:].assign(effect_allele="A", other_allele="G")


DESIGNS, MAIN = designs()


def main_for(design, main):
    return main if len(design) > 4 else main[:5]


@pytest.mark.parametrize("name", DESIGNS)
def test_a_loaded_design_decides_exactly_as_the_saved_one(name, tmp_path, monkeypatch):
    design, path = DESIGNS[name], tmp_path / "design.json"
    digest = design.save(path)
    monkeypatch.delattr("optalloc.pilot._prior.fit")
    loaded, main = oa.Design.load(path), main_for(design, MAIN)
    assert (loaded.hash, repr(loaded)) == (digest, repr(design))
    for level in ({"fdr": 0.2}, {"fwer": 0.05}):
        frames = (d.test(main, **level).to_frame() for d in (loaded, design))
        pd.testing.assert_frame_equal(*frames, check_exact=True)
    np.testing.assert_array_equal(loaded.allocate().sizes, design.allocate().sizes)


@pytest.mark.parametrize("name", DESIGNS)
def test_version_1_files_keep_their_hash_and_decisions(name):
    """These files and figures are never written again: they are what users have saved."""
    design = oa.Design.load(VERSION_1 / f"{name}.json")
    assert design.hash == json.loads((VERSION_1 / f"{name}.json").read_text())["sha256"]
    expected = pd.read_csv(VERSION_1 / "adjusted.csv.gz").query("design == @name")
    main = main_for(design, pd.read_csv(VERSION_1 / "main.csv.gz"))
    for rate in ("fdr", "fwer"):
        result = design.test(main, **{rate: 0.05})
        np.testing.assert_allclose(result.adjusted, expected[rate], rtol=1e-6)
        np.testing.assert_array_equal(result.reject, expected[rate] <= 0.05)


@pytest.fixture
def saved(tmp_path):
    DESIGNS["few"].save(tmp_path / "design.json")
    return tmp_path / "design.json"


def test_the_hash_can_be_checked_without_optalloc_and_survives_reformatting(saved):
    document = json.loads(saved.read_text())
    saved.write_text(json.dumps(document, indent=4), encoding="utf-16")
    stated = document.pop("sha256")
    text = json.dumps(document, sort_keys=True, separators=(",", ":"))
    assert hashlib.sha256(text.encode()).hexdigest() == stated == oa.Design.load(saved).hash


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[: len(text) // 2], "truncated"),
        (lambda text: "", "truncated"),
        (lambda text: text.replace('"trust":0.7', '"trust":0.8'), "edited"),
        (lambda text: text.replace('"trust":0.7', '"trust":NaN'), "edited"),
        (lambda text: text.replace('"version": 1', '"version": 99'), "newer release"),
        (lambda text: "id,z\na,1\n", "not a design"),
        (lambda text: "[1]", "not a design"),
    ],
)
def test_a_spoilt_file_is_refused(saved, change, message):
    saved.write_text(change(saved.read_text()))
    with pytest.raises(ValueError, match=message):
        oa.Design.load(saved)


def test_a_failed_save_leaves_the_old_file(saved, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    before = saved.read_bytes()
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(ValueError, match="no space"):
        DESIGNS["plugin"].save(saved)
    assert (saved.read_bytes(), list(saved.parent.iterdir())) == (before, [saved])
