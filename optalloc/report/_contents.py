"""The results that go on one page, sorted by kind and checked against their design."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from optalloc._display import summary_of
from optalloc.design import Design, StudyResult, parts_of, scores_of
from optalloc.procedures import Result, decision_of
from optalloc.simulation import Comparison, Forecast, Plan, procedure_of, setup_of
from optalloc.sizes import Allocation, path_of
from optalloc.subjects import SubjectStudy

_KINDS = "a Design, an Allocation, a Result, a Forecast, a Comparison, a Plan or a SubjectStudy"


class Contents:
    """A design that is given alone brings its default allocation."""

    def __init__(self, results: Sequence[Any]) -> None:
        if not results:
            raise ValueError(f"results is empty: after the path, give {_KINDS}")
        self.studies = [item for item in results if isinstance(item, SubjectStudy)]
        results = [item for item in results if not isinstance(item, SubjectStudy)]
        for item in results:
            if not isinstance(item, Design | Allocation | Result | Forecast | Comparison | Plan):
                raise ValueError(f"each of results must be {_KINDS}, not a {type(item).__name__}")
        designs = [item for item in results if isinstance(item, Design)]
        if len(designs) > 1:
            raise ValueError("results holds more than one Design: write a report for each")
        self.design = designs[0] if designs else None
        self.allocations = [item for item in results if isinstance(item, Allocation)]
        self.tests = [item for item in results if isinstance(item, Result)]
        self.tests.sort(key=lambda result: result.error_rate != "FDR")
        self.forecasts = [item for item in results if isinstance(item, Forecast)]
        self.comparisons = [item for item in results if isinstance(item, Comparison)]
        self.plans = [item for item in results if isinstance(item, Plan)]
        if self.design is None:
            return
        for item in results:
            if item is not self.design and not _fits(item, self.design):
                raise ValueError(
                    f"results holds a {type(item).__name__} that does not come from its Design, "
                    "which the report would misdescribe: leave out one of the two"
                )
        if len(results) == 1 and self.design.model != "evidence":
            self.allocations.append(self.design.allocate())

    @property
    def plans_only(self) -> bool:
        """Whether nothing on the page uses the main study's size as the design has it."""
        others = self.allocations, self.tests, self.forecasts, self.comparisons
        return bool(self.plans) and not any(others)

    @property
    def learns(self) -> bool:
        """Whether a rule on the page learns the trust; or, if there is none, the design would."""
        rules = [decision_of(result).procedure for result in self.tests]
        rules += map(procedure_of, self.forecasts)
        rules += [rule for x in (*self.comparisons, *self.plans) for rule in setup_of(x).procedures]
        if rules:
            return any(rule.weighting.learns for rule in rules)
        return any("trust" in dict(summary_of(x).facts) for x in self.allocations)

    def model(self, design: Design) -> Any:
        """Return the design's model as it is used here, which may be without its learning."""
        model: Any = parts_of(design).model
        return replace(model, learning=None) if model.learning and not self.learns else model


def _fits(item: Any, design: Design) -> bool:
    """Return false if `item` is seen to come from something other than `design`."""
    if isinstance(item, Result) and design.model == "evidence":
        if not isinstance(item, StudyResult) or (evidence := item.evidence) is None:
            return False
        planned = [pilot.name for pilot in getattr(parts_of(design).model, "pilots", [])]
        return evidence.query("kind == 'pilot'")["name"].tolist() in ([], planned)
    if isinstance(item, Forecast | Plan):
        return item.hypotheses == len(design)
    if isinstance(item, Allocation):
        first, second = item.roc, design.roc
        return first is second or _alike(first.power(0.01), second.power(0.01), atol=1e-8)
    own = path_of(design.sizes)
    if isinstance(item, Comparison):
        return item.hypotheses == len(design) and setup_of(item).sizes == own.description
    used = decision_of(item).rule.sizes
    if not isinstance(item, StudyResult):
        return used is own or _alike(used.at(0.05), own.at(0.05))
    if type(used.roc) is not type(own.roc) or item.directional > design.directional:
        return False
    # Extra rows or missing signs in the main study change the sizes, and nothing else does.
    changed = len(used) > len(own) or design.directional
    if not (changed or used is own or _alike(used.at(0.05), own.at(0.05))):
        return False
    worth = [np.ones(len(own)) if x.importance is None else x.importance for x in (used, own)]
    if not np.array_equal(worth[0][: len(own)], worth[1]):
        return False
    posterior, pilot_z = parts_of(design).model.posterior, scores_of(item).pilot
    if posterior is None or pilot_z is None or (rows := decision_of(item).rows) is None:
        return (posterior is None) == (pilot_z is None)
    z = np.append(posterior.z, np.nan)[np.minimum(rows, len(design))]
    return np.array_equal(z, pilot_z, equal_nan=True)


def _alike(first: Any, second: Any, atol: float = 0.0) -> bool:
    return len(first) == len(second) and np.allclose(first, second, atol=atol)
