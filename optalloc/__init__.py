"""Power-optimal shares of the error budget for FWER and FDR control."""

from optalloc import plot, roc
from optalloc._example import example_studies
from optalloc._inputs import OptallocWarning
from optalloc._version import __version__ as __version__
from optalloc.design import Design, StudyResult, discover
from optalloc.io import read_roc_points, read_study
from optalloc.pilot import Agreement
from optalloc.procedures import Result, control_fdr, control_fwer
from optalloc.report import write_report
from optalloc.simulation import Comparison, Forecast, Plan, compare, plan
from optalloc.sizes import (
    Allocation,
    BonferroniSizes,
    Condition,
    Conditions,
    OptimalSizes,
    SidakSizes,
    WeightedSizes,
    allocate,
    check_conditions,
)
from optalloc.study import Study
from optalloc.subjects import SubjectStudy, read_subjects, split_subjects

__all__ = [
    "Agreement",
    "Allocation",
    "BonferroniSizes",
    "Comparison",
    "Condition",
    "Conditions",
    "Design",
    "Forecast",
    "OptallocWarning",
    "OptimalSizes",
    "Plan",
    "Result",
    "SidakSizes",
    "Study",
    "StudyResult",
    "SubjectStudy",
    "WeightedSizes",
    "allocate",
    "check_conditions",
    "compare",
    "control_fdr",
    "control_fwer",
    "discover",
    "example_studies",
    "plan",
    "plot",
    "read_roc_points",
    "read_study",
    "read_subjects",
    "roc",
    "split_subjects",
    "write_report",
]
