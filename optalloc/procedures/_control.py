"""The selectors as users call them."""

from __future__ import annotations

from typing import Any

import numpy as np

from optalloc._inputs import Values, positions, probability, require, vector, warn
from optalloc._numerics import log
from optalloc.procedures._choose import choose
from optalloc.procedures._evidence import Evidence
from optalloc.procedures._result import Decision, Result
from optalloc.procedures.rates import Fdp
from optalloc.procedures.weightings import Weighting
from optalloc.sizes import Allocation, SizePath, law_of, monotonicity, path_of


class _Unstated(float):
    """A level that the caller left at its default."""


_USUAL_LEVEL = _Unstated(0.05)


def control_fwer(
    pvalues: Values,
    sizes: Any,
    q: float = _USUAL_LEVEL,
    dependence: str = "independent",
    *,
    k: int = 1,
    **options: Any,
) -> Result:
    """Control the family-wise error rate with the step-down selector δ†.

    The chance of any false rejection is at most `q` if the null p-values are uniform or
    conservative, independent of each other and of the rest, and `sizes` was fixed without looking
    at them (Peña, Habiger and Wu, Theorem 3.1). Equal sizes give step-down Šidák.

    Parameters
    ----------
    pvalues : array_like or pandas.Series
        One for each hypothesis. A Series is aligned with labelled sizes. NaN marks a hypothesis
        that was not tested: it is left out of the family, as in R's ``p.adjust``.
    sizes : size function, Allocation or callable
        Such as ``OptimalSizes(roc)``. A callable of your own, from α to sizes, is called some 60
        times for each hypothesis, and cannot tell apart p-values whose α rounds to 1.
    q : float
        The level, in [0, 1]. It is not taken from an allocation, but leaving it at 0.05 with one
        that was made at another level draws a warning.
    dependence : {"independent", "arbitrary", "normal"}
        "arbitrary" adds the sizes instead of multiplying their complements, and needs no
        independence. Equal sizes then give Holm's procedure. "normal" is for up to 16 z or t
        tests whose `correlation` is known; equal sizes then give step-down Dunnett.
    k : int
        Control the chance of k or more false rejections, the k-FWER. Equal sizes give the
        step-down of Guo and Romano (2007), or for "arbitrary" that of Lehmann and Romano (2005).
    **options
        For "normal". `correlation` is that of the signed statistics: one number for every pair,
        or a matrix, which is aligned by label if it is a data frame. `alternative` is the side of
        the p-values, "two-sided", "greater" or "less", for all or for each; it is needed unless
        `sizes` come from the curves of z or t tests. `df` states that the tests are t tests with
        one shared variance estimate, as when several arms are compared with one control. For t
        tests that each estimate their own, leave it out: control is then approximate.

    Returns
    -------
    Result

    Examples
    --------
    >>> import optalloc as oa
    >>> sizes = oa.OptimalSizes(oa.roc.Gaussian([0.5, 2.0, 2.5]))
    >>> result = oa.control_fwer([0.4, 0.02, 0.03], sizes, q=0.05)
    >>> result.reject, result.baseline_discoveries
    (array([False,  True,  True]), 0)
    """
    return _control("fwer", pvalues, sizes, q, dependence, k=k, **options)


def control_fdr(
    pvalues: Values,
    sizes: Any,
    q: float = _USUAL_LEVEL,
    dependence: str = "independent",
    correction: str = "auto",
    max_nulls: int | None = None,
    **options: Any,
) -> Result:
    """Control the false discovery rate with the step-up selector δ*.

    By default the FDR is at most `q` if the null p-values are uniform or conservative,
    independent of each other and of the rest, and `sizes` was fixed without looking at them.
    Equal sizes give the procedure of Benjamini and Hochberg.

    Parameters
    ----------
    pvalues, sizes, q
        As in `control_fwer`.
    dependence : {"independent", "arbitrary"}
        "arbitrary" runs the plain rule at q / (1 + 1/2 + … + 1/M), and needs no independence.
        Equal sizes then give the procedure of Benjamini and Yekutieli.
    correction : {"auto", "none"}
        With unequal sizes the paper's plain rule can exceed `q`. "auto" uses it only where the
        sizes alone prove it safe, and otherwise the heterogeneous step-up of Döhler, Durand and
        Roquain (2018). "none" always uses it, and `guarantee` then gives the bound that holds.
    max_nulls : int, optional
        The most hypotheses that can be null, if that is known beforehand. A small enough number
        makes the plain rule safe. The guarantee then rests on it.
    **options
        ``linear=True`` freezes the sizes as weights in BH, which needs no correction and so finds
        more if they are nearly equal. ``adaptive=True`` also estimates the share of nulls, as in
        `Design.test`, and needs independent tests.

    Returns
    -------
    Result
        If it is `corrected`, its adjusted p-values hold for this `q` only.

    Examples
    --------
    >>> import optalloc as oa
    >>> oa.control_fdr([0.04, 0.001, 0.5], oa.SidakSizes(3)).adjusted.round(3)
    array([0.06 , 0.003, 0.5  ])
    """
    options.update(correction=correction, max_nulls=max_nulls)
    return _control("fdr", pvalues, sizes, q, dependence, **options)


def control_fdp(
    pvalues: Values,
    sizes: Any,
    fdp: float = 0.1,
    confidence: float = 0.9,
    dependence: str | None = None,
) -> Result:
    """Bound the false share of this very list, the false discovery proportion.

    The chance that more than the share `fdp` of the list is false is at most 1 − `confidence`, if
    the null p-values are uniform or conservative, `dependence` holds, and `sizes` was fixed
    without looking at them. If you have the subjects' own measurements, give them to `discover`
    instead: it allows for their real correlation by permutation.

    Parameters
    ----------
    pvalues, sizes
        As in `control_fwer`.
    fdp, confidence : float
        Each strictly between 0 and 1.
    dependence : {"independent", "arbitrary"}
        It must be stated. "independent" is a step-down that correlated tests, such as genes, can
        break; equal sizes give that of Guo and Romano (2007). "arbitrary" finds fewer, but holds
        under any dependence, and gives `Result.true_discoveries` too.

    Returns
    -------
    Result

    Examples
    --------
    >>> import optalloc as oa
    >>> p = [0.001, 0.004, 0.04, 0.8]
    >>> oa.control_fdp(p, oa.SidakSizes(4), dependence="independent").reject
    array([ True,  True,  True, False])
    """
    stated = Fdp.usual_dependence(subjects=False) if dependence is None else dependence
    return _control("fdp", pvalues, sizes, probability(fdp, "fdp"), stated, confidence=confidence)


def _control(
    keyword: str, pvalues: Values, sizes: Any, q: float, dependence: str, **options: Any
) -> Result:
    """Put the p-values in the order of the sizes, decide, and put the result back in theirs."""
    path = path_of(sizes)
    p, labels = vector(pvalues, "pvalues", missing=True)
    own_labels = labels if p.size == len(path) else None
    weightings = [Weighting(sizes=path)]
    procedure = choose(keyword, probability(q, "q"), dependence, weightings, own_labels, **options)
    require_selectable(path)
    if isinstance(sizes, Allocation):
        _warn_of_mismatch(sizes, q, dependence)
    require(~((p < 0) | (p > 1)), p, "pvalues", "lie in [0, 1]", labels)
    rows = None
    if labels is not None and path.labels is not None:
        p = p[positions(path.labels, labels, "pvalues")]
        rows = positions(labels, path.labels, "pvalues")
    elif p.size != len(path):
        raise ValueError(f"pvalues has {p.size:,} values, but sizes is for {len(path):,}")
    tested = ~np.isnan(p)
    if not tested.any():
        raise ValueError("pvalues are all missing")
    p[~tested] = 1.0
    evidence = Evidence(p, log(p), tested, tested)
    return Result(Decision(procedure, evidence, path.labels if labels is None else labels, rows))


def _warn_of_mismatch(allocation: Allocation, q: float, dependence: str) -> None:
    """Warn where a default of the selector's overrules what the allocation was made for."""
    if isinstance(q, _Unstated) and allocation.alpha != q:
        warn(
            f"the allocation was made at alpha = {allocation.alpha:g}, but the test is at the "
            f"default level of {q:g}: give q={allocation.alpha:g}, or q={q:g} if that is meant"
        )
    if dependence == "independent" and (made_for := law_of(allocation).name) != dependence:
        warn(
            f"the allocation was made for dependence={made_for!r}, but the test assumes "
            "independence: state the dependence here too"
        )


def require_selectable(sizes: SizePath) -> None:
    """Refuse a user's own size function if the selectors would not be valid with it."""
    if sizes.user_defined:
        if not (verdict := monotonicity(sizes)).harmless:
            raise ValueError(f"sizes must not fall as alpha grows, but {verdict.detail}")
        if sizes.at(0.0).any():
            raise ValueError("sizes must be 0 at alpha = 0")
