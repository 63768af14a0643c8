"""Every example in the README, the docs and the commands' help."""

import doctest
import os
import re
import subprocess
from pathlib import Path

import pytest
from click.testing import CliRunner

from optalloc.cli import main
from tests.studies import pair

ROOT = Path(__file__).parents[1]
# The reference repeats the docstrings, whose examples are run where they stand.
PAGES = [ROOT / "README.md", *sorted(x for x in ROOT.glob("docs/**/*.md") if x.name != "api.md")]
LOOSELY = doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS
COMMAND = re.compile(r"^\$ ((?:.*\\\n)*.*)\n((?:(?!\$ ).*\n)*)", re.MULTILINE)


def blocks(page, language):
    """Return the language and the text of each block of code."""
    pattern = rf"^```({language})\n(.*?)^```"
    return re.findall(pattern, page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


def run(line):
    """Return what a line prints. optalloc runs in this process, which spares its imports."""
    line = line.replace("\\\n", " ")
    if line.startswith("cd "):
        os.chdir(line.removeprefix("cd "))
        return ""
    if not line.startswith("optalloc "):
        return subprocess.run(line, shell=True, check=True, capture_output=True, text=True).stdout
    arguments, _, redirected = line.removeprefix("optalloc ").partition(" > ")
    result = CliRunner().invoke(main, arguments, catch_exceptions=False)
    assert result.exit_code == 0, f"{line}\n{result.output}"
    if redirected:
        Path(redirected).write_text(result.stdout, encoding="utf-8")
    return result.stderr if redirected else result.output


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.skipif(os.name == "nt", reason="the examples use a POSIX shell")
@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if blocks(page, "console|pycon")],
    ids=lambda page: str(page.relative_to(ROOT)),
)
def test_a_page_runs_from_top_to_bottom_and_prints_what_it_shows(page):
    names = {}
    for language, text in blocks(page, "console|pycon"):
        if language == "pycon":
            examples = doctest.DocTestParser().get_doctest(text, names, page.name, str(page), 0)
            runner = doctest.DocTestRunner(optionflags=LOOSELY)
            failed, attempted = runner.run(examples, clear_globs=False)
            assert attempted > failed == 0
            names = examples.globs
        for line, shown in COMMAND.findall(text) if language == "console" else ():
            printed = run(line)
            assert not shown or doctest.OutputChecker().check_output(shown, printed, LOOSELY), (
                printed
            )


def test_no_python_example_escapes_being_run():
    assert [page.name for page in PAGES if blocks(page, "(?:python|py)")] == []


@pytest.mark.parametrize("command", ["", *main.commands])
def test_examples_in_the_help(command):
    for name, table in zip(["pilot", "main"], pair(0, m=150, null_fraction=0), strict=False):
        table.to_csv(f"{name}.csv", index=False)
    Path("endpoints.csv").write_text("id,effect\nsurvival,3.2\npain,2\n")
    Path("counts.csv").write_text("id,a,b,c,d\nrash,7,93,0,100\nfever,1,99,0,100\n")
    run("optalloc allocate pilot.csv --scale 2 --save design.json")
    shown = CliRunner().invoke(main, f"{command} --help").stdout
    examples = re.findall(r"^ +(optalloc .*)", shown, re.MULTILINE)
    assert examples
    quickly = " --replicates 50" if "--replicates" in shown else ""
    for line in examples:
        run(line + quickly)
