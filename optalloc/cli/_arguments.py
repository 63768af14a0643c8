"""From a command's options to the objects that they describe."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

from optalloc.cli._flags import Options, given, ignore, refuse, typed
from optalloc.design import Design, parts_of
from optalloc.io import Endpoints, progress_bar, read_annotated, read_correlations, read_table
from optalloc.pilot import EvidenceModel
from optalloc.procedures import RATES, declared_options
from optalloc.study import Study
from optalloc.subjects import SubjectStudy, read_subjects

_FILES = ("sheet", "encoding", "decimal")
_MEANING = ("column", "where", "alternative")
_RESULTS = (*_MEANING, "level", "cases", "controls")
SUBJECTS = (
    "case",
    "control",
    "test",
    "covariates",
    "strata",
    "pairs",
    "samples",
    "id",
    "ignore",
    "subject",
    "layer",
)
PILOT = ("n_pilot", "n_main", "scale", "model", "directional", "trust")
PILOT_TABLE = tuple(f"pilot_{name}" for name in (*_MEANING, "sheet", "samples"))
RUNNING = ("rng", "workers", "scheduler")
_OF_RESULTS = "it is for tables of results"
_BOUNDS = ("min_size", "max_size", "min_power")
_SOLVING = ("alpha", "objective", "solver")
_SIMULATING = ("null_fraction", "blocks", "replicates")


class Inputs:
    """Reads a command's tables, and knows afterwards which reading flags did nothing."""

    def __init__(self, options: Options) -> None:
        self._options = options
        #: With several pilots, some tables may hold subjects and others results.
        self._mixed = "annotation" in options
        self._studies: list[Study] = []
        self._starts: list[bytes | None] = []

    @property
    def subjects(self) -> list[SubjectStudy]:
        return [study for study in self._studies if isinstance(study, SubjectStudy)]

    def _own(self, table: str | None) -> Options:
        """Return the options, with those for the "pilot" or the "main" table in their place."""
        options = dict(self._options)
        for name in (*_MEANING, "sheet", "samples"):
            if own := options.get(f"{table}_{name}"):
                options[name] = options[name] | own if isinstance(own, dict) else own
        return options

    def keywords(self, path: str, table: str | None = None) -> Options:
        """Return the keywords with which to read a table of results or counts."""
        options = self._own(table)
        self._starts += map(_start, filter(None, (path, options["samples"])))
        named = given(options, *_FILES, *_RESULTS, *(["family_size"] if table == "main" else []))
        return {"columns": named.pop("column", {}), **named, "progress": True}

    def read(self, path: str | None, table: str | None = None, design: Design | None = None) -> Any:
        """Return the study or the ROC points at `path`, or None if there is none.

        A main study keeps the columns that its `design` asks for.
        """
        options = self._own(table)
        if options["outcome"] is None or path is None:
            refuse(("outcome", *SUBJECTS), "a table of subjects and --outcome go together")
            ignore(["pilot_samples"] if path else [], "it is for subjects, and needs --outcome")
        if path is None:
            return None
        how = self.keywords(path, table)
        results: Callable[[], Any] = partial(read_table, path, **how)
        if table == "main" or self._mixed:
            model = parts_of(design).model if design is not None else None
            wanted = model.wanted if isinstance(model, EvidenceModel) else []
            results = partial(read_annotated, path, wanted, **how)
        found = results() if options["outcome"] is None else self._subjects(path, table, results)
        if isinstance(found, Study):
            self.add(found)
        return found

    def _subjects(self, path: str, table: str | None, results: Callable[[], Any]) -> Any:
        options = self._own(table)
        if not self._mixed:
            refuse(
                _for_results(table), f"{_OF_RESULTS}. With --outcome, --id names the column of ids"
            )
        try:
            how = given(options, *SUBJECTS, *_FILES)
            return read_subjects(path, options["outcome"], progress=True, **how)
        except ValueError:
            with suppress(ValueError):
                if self._mixed and (study := results()).expected_z is None:
                    return study
            raise

    def warn_of_unused(self) -> None:
        if not self._starts:
            return ignore((*_FILES, *_RESULTS, "outcome", *SUBJECTS), "no study's table is read")
        if not self.subjects:
            ignore(("outcome", *SUBJECTS), "no table holds subjects with that outcome")
        elif len(self.subjects) == len(self._studies):
            ignore([*_for_results("pilot"), *_for_results("main")], _OF_RESULTS)
        starts = set(self._starts)
        if not starts & {b"PK\x03\x04", None}:
            ignore(["sheet", "pilot_sheet"], "no table is a workbook")
        if starts <= {b"PK\x03\x04", b"PAR1"}:
            ignore(["encoding"], "no table is a text file")
        roles = {role for study in self._studies for role in study.columns}
        if "power" not in roles:
            ignore(["level"], "no planning table has a column of powers")
        if not roles & {"auc", "events1"}:
            ignore(["cases", "controls"], "no table holds AUCs or counts")
        if not self._studies:
            ignore(["alternative"], "no table holds p-values")

    def add(self, study: Study) -> None:
        self._studies.append(study)


def _for_results(table: str | None) -> list[str]:
    return [*_RESULTS, "family_size", *(f"{table}_{name}" for name in _MEANING)]


def _start(path: str) -> bytes | None:
    """Return the bytes that tell a file's kind; None for a stream, which can be read only once."""
    if not (file := Path(path).expanduser()).is_file():
        return None
    with file.open("rb") as opened:
        return opened.read(4)


def design_from(options: Options, pilot: Study | Endpoints | Options | None) -> Design:
    """Load the design that --design names, or make one from the pilot."""
    if (pilot is None) == (options.get("design") is None):
        raise ValueError("give either a pilot table or --design FILE, and not both")
    if pilot is not None:
        return design_of(pilot, options)
    frozen = (*PILOT, *_BOUNDS, *_SOLVING, "group_budget", "fit")
    refuse(given(options, *frozen), "a saved design is frozen")
    ignore(PILOT_TABLE, "a saved design has read its pilot already")
    with progress_bar("Opening the design"):
        return Design.load(options["design"])


@progress_bar("Designing")
def design_of(table: Study | Endpoints | Options, options: Options) -> Design:
    if isinstance(table, Endpoints):
        return constrained(_trial_design(table, options), options)
    if not isinstance(table, Study):
        refuse(
            given(options, *PILOT), "ROC points are taken as the curves of the main study's tests"
        )
        return constrained(
            Design.from_roc_points(table, method=options.get("fit") or "hull"), options
        )
    refuse(["fit"], "the table holds no ROC points")
    if table.expected_z is not None:
        refuse(["model", "directional", "trust"], "a planning table is used as it is")
    if options["model"] == "plugin":
        refuse(["trust"], "the plugin model trusts the pilot entirely")
        ignore(["directional"], "the plugin model always tests two-sided")
    if table.n is not None and (table.n > 0).all():
        ignore(["n_pilot"], "the pilot's table gives its sample size")
    elif typed(["scale"]) and not options.get("save"):
        ignore(["n_pilot"], "--scale already gives the ratio of the two studies")
    return constrained(Design.from_pilot(table, **given(options, *PILOT)), options)


def _trial_design(table: Endpoints, options: Options) -> Design:
    unused = [name for name in (*PILOT, "fit") if name != "n_main"]
    refuse(unused, "a table of endpoints states its effects, and has no pilot")
    ignore(["per_group"], "a trial's subjects are always counted per group")
    if "n_main" not in options:  # the sample size is what is sought
        return Design.from_endpoints(table)
    if options["n_main"] is None:
        raise ValueError("a table of endpoints needs --n-main, the number of subjects in each arm")
    return Design.from_endpoints(table, options["n_main"])


def assumptions(options: Options) -> Options:
    """Return any dependence and correlation that were typed. A saved design may have its own."""
    found = given(options, "correlation")
    if isinstance(path := found.get("correlation"), str):
        found["correlation"] = read_correlations(path, **given(options, "encoding", "decimal"))
    return found | (given(options, "dependence") if typed(["dependence"]) else {})


def constrained(design: Design, options: Options) -> Design:
    for name, bounds in given(options, *_BOUNDS).items():
        chosen = {key: value for key, value in bounds.items() if key}
        design = design.constrain(None, **{name: bounds.get("")})
        design = design.constrain(None, **{name: chosen or None})
    budgets = options.get("group_budget") or None
    design = design.constrain(group_budgets=budgets, **given(options, *_SOLVING))
    if not parts_of(design).limits and "save" not in options:
        ignore(["alpha", "solver"], "without constraints, the sizes follow the level of the test")
    return design


def settle_dependence(options: Options, main: Study) -> None:
    """Note the error rate's usual dependence for subjects, so that `simulation` knows of it."""
    if isinstance(main, SubjectStudy) and not typed(["dependence"]):
        (keyword,) = given(options, *RATES)
        options["dependence"] = RATES[keyword].usual_dependence(subjects=True)


@contextmanager
def simulation(options: Options, permuting: bool = False) -> Iterator[Options]:
    """Give the keywords of a simulation, with a connection to the cluster if one is named.

    A test of a real study draws random numbers only where it is `permuting`.
    """
    if permuting and options["dependence"] != "permutation":
        ignore(RUNNING[1:] if options.get("randomize") else RUNNING, "nothing is permuted")
    elif permuting:
        ignore(["drop_absent"], "permutation always leaves out what was not measured")
    flags = [name for name, field in declared_options().items() if field.metadata["kind"]]
    keywords = given(options, *_SIMULATING, "rng", "workers", *flags) | assumptions(options)
    address = options["scheduler"]
    if address is None:
        yield keywords
        return
    try:
        from distributed import Client
    except ImportError:
        raise ValueError("--scheduler needs Dask: install optalloc's extra named dask") from None
    try:
        client = Client(address, timeout=10)
    except OSError:
        raise ValueError(f"no Dask scheduler answers at {address}") from None
    with client:
        yield {**keywords, "executor": client}
