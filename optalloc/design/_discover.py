"""The front door: decisions from whatever evidence there is."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from optalloc._inputs import like, per_row
from optalloc.design._design import Design
from optalloc.design._evidence import as_list, is_table
from optalloc.design._study_result import StudyResult
from optalloc.io import read_annotated
from optalloc.study import Study, extras_of


def discover(
    main: Any,
    pilots: Any = (),
    annotations: Any = None,
    *,
    fdr: float | None = None,
    fwer: float | None = None,
    blocks: Any = None,
    importance: Any = None,
    **options: Any,
) -> StudyResult:
    """Find the discoveries in a study, with the help of any earlier studies and annotations.

    Use it in place of Benjamini–Hochberg or Holm. The study itself shows how far each piece of
    evidence predicts it, so useless evidence costs next to nothing. With none, the answer is the
    baseline's. This is `Design.from_evidence` and `Design.test` in one call.

    Parameters
    ----------
    main : path, data frame or Study
        The results of every hypothesis that was tested, or a study from `read_subjects`.
    pilots : sequence or mapping, optional
        Earlier studies of the same question, in any of those forms, that share no subject with
        `main` or with each other. A mapping gives them names. No sample sizes are needed.
    annotations : sequence, optional
        What is known of each hypothesis without looking at the outcome, as numbers or classes.
        Each item is the name of a column of `main`, or a table or Series by id. A table gives all
        its columns, unless some of them are named too. The default is the columns of `main` that
        are known to be safe, such as DESeq2's `baseMean`; ``[]`` means none.
    fdr, fwer : float
        The level; give exactly one.
    blocks : str, table, pandas.Series or False, optional
        Groups of correlated hypotheses, which are then never used to weight each other. The
        default is the chromosome, if `main` has a column for it.
    importance : str, table, pandas.Series or array_like, optional
        What each discovery is worth. The default is a column named `importance`, if there is one.
    **options
        Those of `Design.test`, such as `adaptive`, `k` and `dependence`.

    Returns
    -------
    StudyResult
        Its `evidence` says how much each pilot and annotation was used, and `weights` has each
        hypothesis's share of the error budget.

    Examples
    --------
    >>> import optalloc as oa
    >>> pilot, main = oa.example_studies()
    >>> result = oa.discover(main, pilots=[pilot], fdr=0.05)
    >>> result.baseline_discoveries, result.discoveries > 100
    (25, True)
    """
    items = as_list(annotations)
    # A name may belong to one of the tables, and then it cannot be asked of the main study yet.
    own = [] if any(map(is_table, items)) else items
    names = [x for x in (*own, blocks, importance) if isinstance(x, str) and not is_table(x)]
    study = read_annotated(main, names)
    if isinstance(importance, str) and not is_table(importance):
        worth = per_row(extras_of(study).columns[importance], "importance", study.ids)
        study, importance = replace(study, importance=worth), None
    design = Design.from_evidence(
        pilots,
        None if annotations is None else [_by_id(item, study, main) for item in items],
        blocks=_by_id(blocks, study, main),
        importance=_by_id(importance, study, main),
    )
    return design.test(study, fdr=fdr, fwer=fwer, **options)


def _by_id(values: Any, study: Study, main: Any) -> Any:
    """Label values that are in the order of the main study's rows, as its frame's columns are."""
    if isinstance(values, Mapping) and not all(map(np.isscalar, values.values())):
        return {name: _by_id(column, study, main) for name, column in values.items()}
    if isinstance(values, pd.Series):
        own = main.index if isinstance(main, pd.DataFrame) else pd.RangeIndex(len(study))
        by_row = values.index.equals(own) and len(values) == len(study)
        by_id = by_row and like(values.index, study.ids).isin(study.ids).all()
        return values.set_axis(study.ids) if by_row and not by_id else values
    if not isinstance(values, np.ndarray | list | tuple | pd.Categorical):
        return values
    if len(values) != len(study):
        raise ValueError(
            f"{len(values):,} values were given for the {len(study):,} rows of {study.source}: "
            "give one for each row, or a Series by id"
        )
    return pd.Series(values, study.ids)
