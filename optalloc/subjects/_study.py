"""A study that keeps its subjects."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from optalloc._display import Summary, counted, labelled
from optalloc._inputs import Bools, Floats, a_few, warn
from optalloc._numerics import elementwise
from optalloc.study import Extras, Study
from optalloc.subjects._layout import Layout
from optalloc.subjects._markers import MannWhitney, areas, empirical_roc, groups_of
from optalloc.subjects._statistics import Linear, Paired, Pooled, Welch

TESTS: dict[str, type[Linear]] = {
    "t": Pooled,
    "welch": Welch,
    "paired": Paired,
    "mann-whitney": MannWhitney,
    "linear": Linear,
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SubjectStudy(Study):
    """A `Study` with one row for each feature, made by `read_subjects` from the measurements.

    Its `n` counts the subjects that have a value of each feature, or the pairs in a paired test.
    Its `format` says in words what was compared.

    Attributes
    ----------
    test : str
        The test that was run, as `read_subjects` names it.
    effect : ndarray
        The cases' mean less the controls', or the slope on a numeric outcome. For the
        Mann–Whitney test, the AUC less 1/2.
    statistic : ndarray
        t, or the cases' Mann–Whitney U.
    """

    test: str
    effect: Floats = field()
    statistic: Floats
    _values: Floats
    _layout: Layout
    #: The notes on reading, which hold for any part of the subjects too.
    _read: tuple[str, ...] = ()
    _premises: tuple[str, ...] = ()

    @property
    def subjects(self) -> pd.Index:
        """The ids of the subjects that were used, or their row numbers if they have none."""
        return self._layout.subjects

    @property
    def case(self) -> str | None:
        """The group that is higher where an effect is positive; None for a numeric outcome."""
        return self._layout.groups and self._layout.groups[1]

    @property
    def control(self) -> str | None:
        """The other group."""
        return self._layout.groups and self._layout.groups[0]

    def _model(self) -> Linear:
        return TESTS[self.test](self._values, self._layout)

    def _require_groups(self) -> None:
        if self._layout.groups is None:
            raise ValueError("a marker's ROC needs two groups, but this outcome is a quantity")

    @cached_property
    def _areas(self) -> tuple[Floats, Floats]:
        self._require_groups()
        return areas(self._values, self._layout)

    @property
    def auc(self) -> pd.Series:
        """Each marker's chance of being higher in a case than in a control; a tie counts half.

        It is not adjusted for covariates or strata.
        """
        return labelled(self._areas[0], self.ids, "auc")

    @property
    def auc_se(self) -> pd.Series:
        """DeLong's standard error of `auc`, which allows for any pairs. It is 0 at an AUC of 1."""
        return labelled(self._areas[1], self.ids, "auc_se")

    def marker_roc(self, marker: str) -> tuple[Floats, Floats]:
        """Return the points (fpr, tpr) of a marker's empirical ROC, with high values as positive.

        This is the ROC of one subject's value, not of a study's test. To design a study, give the
        whole pilot to `Design.from_pilot`, which also allows for its noise.
        """
        self._require_groups()
        if (marker := str(marker)) not in self.ids:
            raise ValueError(f"there is no marker {marker!r}: the study has {a_few(self.ids)}")
        controls, cases = groups_of(self._values[[self.ids.get_loc(marker)]], self._layout)
        if np.isnan(controls).all() or np.isnan(cases).all():
            raise ValueError(f"{marker!r} has no ROC, since one group has no value of it")
        return empirical_roc(controls[0], cases[0])

    @cached_property
    def rms_correlation(self) -> float:
        """The root mean square correlation between two features' tests.

        It is that of the model's residuals, less the 1/df that sampling noise adds to each square.
        """
        model = self._model()
        rows = model.residuals()[self.status == ""]
        lengths = np.linalg.norm(rows, axis=1)
        rows = rows[lengths > 1e-8] / lengths[lengths > 1e-8, None]
        m, df = len(rows), model.residual_df
        if m < 2 or df < 2:
            return 0.0
        # Both Gram matrices have the same sum of squares, so the smaller will do.
        gram = rows.T @ rows if m > rows.shape[1] else rows @ rows.T
        mean_square = ((gram**2).sum() - m) / (m * (m - 1))
        return float(np.sqrt(np.clip((df * mean_square - 1) / (df - 1), 0, 1)))

    def _frame(self, rows: slice) -> pd.DataFrame:
        frame = super()._frame(rows)
        frame.insert(3, "effect", self.effect[rows])
        if self._layout.groups is not None:
            auc, se = areas(self._values[rows], self._layout)
            # Under the name "auc_se", `read_study` would take it for the effect's error.
            frame = frame.assign(marker_auc=auc, marker_auc_se=se, status=frame.pop("status"))
        return frame

    def _summary(self) -> Summary:
        summary, usable = super()._summary(), int((self.status == "").sum())
        facts = [
            ("test", self.format),
            ("features", f"{len(self):,}, of which {usable:,} tested"),
            *(fact for fact in summary.facts if fact[0] in ("columns", "note")),
        ]
        return replace(summary, facts=facts)


def premises_of(study: Study) -> list[str]:
    """Return the doubtful things that a guarantee on a study rests on, as clauses after "if"."""
    return list(study._premises) if isinstance(study, SubjectStudy) else []


def _described(test: str, layout: Layout) -> str:
    columns, n, cases = layout.columns, layout.outcome.size, int(layout.outcome.sum())
    what = f"the slope on {columns['outcome'][0]} in {counted(n, 'subject')}"
    if layout.groups is not None:
        control, case = layout.groups
        what = f"{cases:,} {case} (the case) against {n - cases:,} {control}"
    terms = [*columns["covariates"], *(columns["strata"] if test == "linear" else [])]
    if terms:
        what += f", adjusted for {', '.join(terms)}"
    if columns["subject"]:
        what += f", each the mean of the rows of one {columns['subject'][0]}"
    return f"{TESTS[test].title} of {what}"


def _check_size(model: Linear, layout: Layout) -> None:
    name = layout.columns["outcome"][0]
    if not model.labels.any():
        others = [*layout.columns["covariates"], *layout.columns["strata"]]
        raise ValueError(
            f"{name!r} is fully explained by {a_few(others)}, so its effect cannot be told from "
            "theirs: adjust for less"
        )
    if model.residual_df < 1:
        raise ValueError(f"{counted(layout.outcome.size, 'subject')} are too few for this test")


def _overall(values: Floats) -> Extras:
    """Return each feature's mean and variance, which ignore the outcome, as safe annotations."""
    known = (~np.isnan(values)).sum(axis=1).clip(1)
    mean = np.nansum(values, axis=1) / known
    variance = elementwise(
        lambda rows: np.nansum((values[rows] - mean[rows, None]) ** 2, axis=1), len(values)
    )
    columns = {"overall mean": mean, "overall variance": variance / known}
    return Extras(columns, safe=tuple(columns))


def analyse(
    values: Floats, ids: pd.Index, layout: Layout, test: str, read: Sequence[str], **origin: Any
) -> SubjectStudy:
    """Test each row of `values`. `origin` has the study's source, columns and premises."""
    if np.unique(layout.outcome).size < 2:
        raise ValueError(
            f"no two subjects with different outcomes are left. {' '.join(read)}".strip()
        )
    model = TESTS[test](values, layout)
    _check_size(model, layout)
    fit, notes = model.fit(), list(read)

    def count(rows: Bools, case: str, advice: str = "") -> bool:
        if rows.any():
            notes.append(f"{case}: {rows.sum():,} ({a_few(ids[rows])}).{advice}")
        return bool(rows.any())

    tested = ~np.isnan(fit.log_p)
    constant = ~tested & (model.n > 1) & ~model.adjusted.any(axis=1)
    status = np.select([tested, constant], ["", "no variation"], "too few values")
    count(constant, "Not tested, having no variation")
    count(~tested & ~constant, "Not tested, having too few values")
    if not tested.any():
        raise ValueError(f"no feature can be tested. {' '.join(notes[len(read) :])}")
    count(tested & (model.n < model.labels.size), "Tested without the subjects that lack a value")
    advice = " Check that they do not restate the outcome; permutation suits them better."
    if count(np.isinf(fit.statistic), "No variation is left by the model, so p is 0", advice):
        warn(f"{origin['source']}: {notes[-1]}")
    return SubjectStudy(
        ids=ids,
        pvalues=np.exp(fit.log_p),
        log_pvalues=fit.log_p,
        status=pd.Categorical(status),
        signs=np.sign(np.where(tested, fit.effect, 0.0)),
        se=fit.se,
        df=fit.df,
        n=np.where(tested, model.n, np.nan),
        format=_described(test, layout),
        notes=tuple(notes),
        test=test,
        effect=fit.effect,
        statistic=fit.statistic,
        _values=values,
        _layout=layout,
        _read=tuple(read),
        # If a null feature's spread may differ between the groups, neither is independent of its t.
        _extras=Extras() if test == "welch" else _overall(values),
        **origin,
    )
