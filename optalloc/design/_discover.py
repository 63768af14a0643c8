"""The front door: decisions from whatever evidence there is."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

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
    fdp: float | None = None,
    confidence: float = 0.9,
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
        its columns, unless some of them are named too. A Series whose index is the row numbers
        goes by row, so give an index of numeric ids a name. The default is the columns of `main`
        that are known to be safe, such as DESeq2's `baseMean`; ``[]`` means none.
    fdr, fwer, fdp : float
        The level; give exactly one. `fdp` bounds the false share of this very list, where the FDR
        is a mean over studies. For a study from `read_subjects` it holds however the features are
        correlated, and the result's `true_discoveries` bounds any other set too. For a table of
        results, state `dependence` as in `control_fdp`.
    confidence : float
        For `fdp`: the chance that its bound holds.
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
        importance = np.asarray(extras_of(study).columns[importance])
    design = Design.from_evidence(
        pilots,
        None if annotations is None else [_by_id(item, study, main) for item in items],
        blocks=_by_id(blocks, study, main),
        importance=_by_id(importance, study, main),
    )
    return design.test(study, fdr=fdr, fwer=fwer, fdp=fdp, confidence=confidence, **options)


def _by_id(values: Any, study: Study, main: Any) -> Any:
    """Label by id whatever comes by row of the main study, as the columns of its frame do."""
    frame = main if isinstance(main, pd.DataFrame) and len(main) == len(study) else None
    if isinstance(values, pd.DataFrame) and frame is not None:
        own_columns = values.columns.isin(frame.columns).all()
        values = dict(values) if own_columns and study.columns.get("id") not in values else values
    if isinstance(values, Mapping) and not all(map(np.isscalar, values.values())):
        return {name: _by_id(column, study, main) for name, column in values.items()}
    if isinstance(values, pd.Series):
        return _series_by_id(values, study, frame)
    if hasattr(values, "to_arrow") and not hasattr(values, "columns"):  # a polars Series
        return _by_id(values.to_numpy(), study, main).rename(values.name or None)
    if not isinstance(values, np.ndarray | list | tuple | pd.Categorical):
        return values
    if len(values) != len(study):
        raise ValueError(
            f"{len(values):,} values were given for the {len(study):,} rows of {study.source}: "
            "give one for each row, or a Series by id"
        )
    if study.family_size or study.selection:
        raise ValueError(
            f"{study.source} holds the top rows only, so a value for each of its rows would mark "
            "them out: give a Series by id, for every hypothesis that was tested"
        )
    return pd.Series(values, study.ids)


def _series_by_id(values: pd.Series, study: Study, frame: pd.DataFrame | None) -> pd.Series:
    """Whole numbers in an index without a name are the frame's row labels, and not ids."""
    if values.index.name is not None or values.index.inferred_type != "integer":
        return values
    if frame is not None and frame.index.is_unique and values.index.isin(frame.index).all():
        return values.set_axis(study.ids[frame.index.get_indexer(values.index)])
    in_order = values.index.equals(pd.RangeIndex(len(study)) if frame is None else frame.index)
    return values.set_axis(study.ids) if in_order else values
