import base64
import re
from html.parser import HTMLParser

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import optalloc as oa
from optalloc.report._contents import Contents
from optalloc.report._methods_text import methods
from tests.plot.drawing import AWKWARD, four, studies


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.source, self.tags, self.pieces = path.read_text(encoding="utf-8"), [], []
        self.feed(self.source)
        self.text = "".join(self.pieces)

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.pieces.append(data)

    def all(self, name):
        return [attrs for tag, attrs in self.tags if tag == name]


@pytest.fixture
def report(tmp_path):
    def write(*results, **options):
        oa.write_report(tmp_path / "report.html", *results, **options)
        return Page(tmp_path / "report.html")

    return write


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    (design, main), path = four(), tmp_path_factory.mktemp("page") / "report.html"
    result, comparison = design.test(main, fdr=0.05), design.compare(replicates=20, rng=0)
    plan = design.plan(power=0.3, replicates=30, rng=0)
    results = design, design.allocate(), result, comparison, plan
    oa.write_report(path, *results, title="<b>Trial</b>")
    return Page(path), results


def test_the_page_has_what_the_results_say(whole):
    page, (design, allocation, result, comparison, plan) = whole
    power = comparison.to_frame().set_index("method").loc["optimal-fdr"]
    for expected in (
        design.hash,
        repr(allocation.conditions.a1),
        allocation.conditions.a4.detail,
        f"{allocation.sizes.iloc[0]:.4g}",
        "On average, at most 5 % of the discoveries are false, if the tests are valid and",
        result.guarantee.partition(", provided that ")[2].rstrip("."),
        result.agreement.message,
        f"{result.discoveries} discoveries at FDR 0.05, against {result.baseline_discoveries} by",
        comparison.guarantee,
        f"{power['power']:.4f} ({power['power_se']:.4f})",
        f"a sample size of {plan.n} in total",
        f"optalloc {oa.__version__}",
    ):
        assert expected in page.text
    assert page.text.count("They do not meet A4") == 1
    assert not re.search(r"(?i)total power|SHA-256|optimal sizes|optimal-f|fails", page.text)
    assert "significance level" in page.text[: page.text.index("size", page.text.index("By opt"))]


def test_the_answer_comes_first_whatever_the_order(whole, report):
    design, allocation, result, _, plan = whole[1]
    text = report(allocation, design, plan, result).text
    marks = "gained and", "Guarantee.", "do not meet A4", "What sample size", "expected discoveries"
    places = [text.index(mark) for mark in (*marks, design.hash, "References", "residual")]
    assert places == sorted(places)
    assert text.count("gained and") == 1


def test_ids_and_the_title_are_escaped(whole):
    page, _ = whole
    assert {*AWKWARD, "<b>Trial</b>"} <= set(page.pieces)
    assert not page.all("script")
    assert not page.all("b")


def test_the_page_needs_nothing_else(whole):
    page, _ = whole
    assert len(page.all("img")) == 6
    for image in page.all("img"):
        assert base64.b64decode(image["src"].removeprefix("data:image/png;base64,"))[1:4] == b"PNG"
        assert len(image["alt"]) > 40
    targets = {f"#{attrs['id']}" for attrs in page.all("section")}
    assert {attrs["href"] for _, attrs in page.tags if "href" in attrs} <= targets
    assert not re.search(r"https?:|url\(|@import|<link", page.source)


def rows(page):
    found = re.findall(r"<tr>(<td.*)</tr>", page.source)
    return [re.findall(r"<td[^>]*>(.*?)</td>", row) for row in found]


def test_every_discovery_is_listed_with_its_direction_and_standing(report):
    pilot, main = studies(600)
    main = pd.DataFrame({"id": main["id"], "logFC": main["z"] / 4, "se": 0.25})
    result = oa.Design.from_pilot(pilot, scale=2).test(main, fdr=0.2)
    page, expected = report(result), {}
    for (name, effect, _), ours, theirs in zip(
        main.to_numpy(), result.reject, result.baseline_reject, strict=True
    ):
        if ours or theirs:
            standing = "lost" if not ours else "by both" if theirs else "new"
            expected[name] = [standing, "up" if effect > 0 else "down", f"{effect:.4g}"]
    assert {row[0]: row[1:4] for row in rows(page)} == expected
    assert {standing for standing, _, _ in expected.values()} == {"lost", "by both", "new"}
    assert "logFC" in page.pieces


def test_a_list_that_is_cut_says_so_and_keeps_the_new_ones(report):
    p = pd.Series(np.r_[0.06, np.linspace(1e-3, 1e-6, 1200), np.ones(99)]).rename("g{}".format)
    page = report(oa.control_fdr(p, oa.WeightedSizes(np.r_[3, np.ones(1299)]), 0.05))
    listed = rows(page)
    assert "limited to 1,000 rows, and leaves out 201" in page.text
    assert (len(listed), listed[0][0], listed[-1][:2]) == (1001, "g1200", ["g0", "new"])


@pytest.mark.parametrize("m", [4, 200])
@pytest.mark.slow
def test_a_hypothesis_has_one_colour_and_legends_fit(m, report, monkeypatch):
    figures, save, colours = [], Figure.savefig, []
    monkeypatch.setattr(Figure, "savefig", lambda x, *a, **k: (figures.append(x), save(x, *a, **k)))
    pilot, main = studies(m)
    design = oa.Design.from_pilot(pilot, scale=2)
    report(design, design.allocate(0.001), design.allocate(0.3), design.test(main, fwer=0.05))
    for (ax,) in (figure.axes for figure in figures):
        box = ax.get_legend()
        for key, text in zip(box.legend_handles, box.get_texts(), strict=True):
            assert text.get_fontsize() / 72 * 358 / ax.figure.get_figwidth() > 11  # px on a phone
            if name := re.match(r"g\d+", text.get_text()):
                colours.append((name[0], key.get_color()))
        assert 0 <= box.get_window_extent().x0 < box.get_window_extent().x1 <= ax.figure.bbox.x1
        for label in ax.texts:
            dots = [line for line in ax.lines if line.get_xydata().tolist() == [list(label.xy)]]
            colours.append((label.get_text(), dots[-1].get_color()))
    assert len(colours) > len(set(colours)) == len(dict(colours)) == len({c for _, c in colours})


@pytest.mark.parametrize(
    ("m", "limits", "level", "learns"),
    [
        (600, {}, {"fdr": 0.05}, True),
        (600, {}, None, True),
        (600, {}, {"fdr": 0.05, "dependence": "arbitrary"}, False),
        (600, {}, {"fwer": 0.05, "k": 2}, False),
        (600, {"min_size": 1e-6}, {"fwer": 0.05}, False),
        (600, {"min_size": 1e-6}, None, False),
        (100, {}, {"fdr": 0.05}, False),
        (100, {}, None, False),
    ],
)
def test_the_methods_speak_of_learning_only_where_there_is_some(m, limits, level, learns):
    pilot, main = studies(m)
    design = oa.Design.from_pilot(pilot, scale=2, trust="learn")
    design = design.constrain(**limits) if limits else design
    results = [] if level is None else [design.test(main, **level)]
    text = " ".join(methods(Contents([design, design.allocate(), *results]))[0])
    assert bool(re.search("learn|revise", text)) == learns


def test_the_callers_style_is_neither_used_nor_changed(report):
    design, main = four()
    result = design.test(main, fwer=0.05)
    plain = report(design, result).source
    with mpl.rc_context({"axes.facecolor": "black"}):
        assert report(design, result).source == plain
        assert mpl.rcParams["axes.facecolor"] == "black"


def test_what_is_not_proven_is_a_caution_and_no_guarantee(report):
    roc = oa.roc.Gaussian([0.5, 2.0], "greater")
    plain = oa.control_fdr([0.01, 0.02], oa.OptimalSizes(roc), correction="none")
    correlated = oa.compare(roc, null_fraction=1, correlation=0.5, replicates=10, rng=0)
    page = report(plain, correlated)
    assert f"Caution. {plain.guarantee.partition(', provided')[0]}" in page.text
    assert f"Caution. {correlated.guarantee}" in page.text
    assert "Guarantee." not in page.text


def test_a_reversed_contrast_is_a_caution(report):
    pilot, main = studies(300)
    with pytest.warns(oa.OptallocWarning, match="reversed"):
        result = oa.Design.from_pilot(pilot, scale=2).test(main.assign(z=-main["z"]), fdr=0.05)
    page = report(result)
    assert f"Caution. {result.agreement.message}" in page.text
    assert "passes its own cutoff" in page.text


PHRASES = {
    "face value",
    "two directions",
    "Döhler",
    "step-up",
    "step-down procedure",
    "whatever their correlation",
    "not proven",
    "importance",
    "minimum sizes",
    "true nulls is at most 1",
}
USUAL = {"two directions", "step-up"}


@pytest.mark.parametrize(
    ("options", "level", "expected"),
    [
        ({}, {"fdr": 0.05}, {*USUAL, "Döhler"}),
        ({}, {"fdr": 0.05, "correction": "none"}, {*USUAL, "not proven"}),
        ({}, {"fdr": 0.05, "dependence": "arbitrary"}, {*USUAL, "whatever their correlation"}),
        ({}, {"fdr": 0.05, "max_nulls": 1}, {*USUAL, "true nulls is at most 1"}),
        ({"trust": 0}, {"fdr": 0.05}, {"step-up"}),
        ({"model": "plugin"}, {"fwer": 0.05}, {"face value", "step-down procedure"}),
        ({"importance": [1, 2, 3, 4]}, {"fdr": 0.05}, {*USUAL, "Döhler", "importance"}),
    ],
)
def test_the_methods_say_what_was_run_and_no_more(options, level, expected):
    design, main = four(**options)
    paragraphs, references = methods(Contents([design, design.test(main, **level)]))
    text = " ".join(paragraphs)
    assert {phrase for phrase in PHRASES if phrase in text} == expected
    assert len(text.split()) <= 135
    assert any(
        ("Hochberg" if "fdr" in level else "Šidák") in x or "Yekutieli" in x for x in references
    )
    assert any("Döhler" in work for work in references) == ("Döhler" in expected)


def test_the_methods_state_the_constraints_of_each_result():
    design, main = four()
    once = Contents([design, design.allocate(min_size=0.012), design.test(main, fwer=0.05)])
    test, sizes = methods(once)[0]
    assert "min_size 0.012" in sizes
    assert "fixed share" not in test
    design = design.constrain(min_size=0.012)
    test = methods(Contents([design, design.test(main, fwer=0.05)]))[0][0]
    assert "fixed share" in test
    assert "minimum sizes" in test


def test_a_loaded_design_goes_with_the_saved_ones_results(report, tmp_path):
    design, main = four(directional=False)
    digest = design.save(tmp_path / "design.json")
    page = report(oa.Design.load(tmp_path / "design.json"), design.test(main, fdr=0.05))
    assert digest in page.text


def test_bad_input_leaves_no_file(tmp_path):
    (design, main), path = four(), tmp_path / "report.html"
    for results, message in (
        ([], "results is empty"),
        ([main], "not a DataFrame"),
        ([design, design], "more than one Design"),
        ([design, oa.allocate(oa.roc.Gaussian([1, 2, 3, 4]))], "does not come from"),
        ([design, four(model="plugin")[0].test(main, fdr=0.05)], "does not come from"),
        ([design, four(importance=[1, 2, 3, 4])[0].test(main, fdr=0.05)], "does not come from"),
    ):
        with pytest.raises(ValueError, match=message):
            oa.write_report(path, *results)
    with pytest.raises(ValueError, match="path must be"):
        oa.write_report(design, path)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("method", "words"), [("hull", "hull"), ("smooth", "binormal"), ("linear", "joined by lines")]
)
def test_roc_points_are_described_as_they_were_joined(method, words):
    points = {"a": ([1e-4, 0.1, 0.5], [0.2, 0.7, 0.9]), "b": ([1e-4, 0.2, 0.6], [0.1, 0.6, 0.9])}
    design = oa.Design.from_roc_points(points, method=method)
    assert words in repr(design)
    assert words in methods(Contents([design]))[0][0].split("Per-hypothesis")[0]
