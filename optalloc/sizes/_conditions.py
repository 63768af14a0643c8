"""Conditions A1–A4 on a size function, and the report of them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from optalloc._display import Printable, Summary, ids
from optalloc._inputs import Floats, count, probability
from optalloc.sizes import scales
from optalloc.sizes._classical import BonferroniSizes
from optalloc.sizes._shares import narrowest_spread
from optalloc.sizes._size_function import SizePath
from optalloc.sizes._user_defined import path_of


@dataclass(frozen=True, repr=False)
class Condition:
    """The verdict on one condition.

    Attributes
    ----------
    holds : bool
    proven : bool
        False if the verdict is only what a grid of α showed. A failure has a witness, and
        so is always proven.
    harmless : bool
        Whether both selectors keep their guarantees as they are. It is true for A2 when the sizes
        are flat in places but never fall, and false for a failure of A4, which the default
        correction of `control_fdr` makes up for.
    detail : str
        The verdict in a sentence.
    witness : dict or None
        For a failure, the hypothesis, α and values that show it.
    """

    holds: bool
    proven: bool
    harmless: bool
    detail: str
    witness: Mapping[str, Any] | None = None

    def __repr__(self) -> str:
        if self.holds:
            return f"holds ({'proven' if self.proven else 'checked on a grid'}): {self.detail}"
        return f"fails{' harmlessly' if self.harmless else ''} (proven): {self.detail}"


@dataclass(frozen=True, repr=False)
class Conditions(Printable):
    """The result of `check_conditions`.

    Attributes
    ----------
    a1, a2, a3, a4 : Condition
        A(0) = 0 and A(1) = 1; A is continuous and strictly increasing; ∏(1 − A) ≥ 1 − α; and
        (number of nulls) × (largest size of a null) ≤ ΣA.
    residual : float
        The largest (1 − ∏(1 − A) − α)/α that was seen; positive if the budget is overspent.
    safe_nulls : int
        A4 holds whichever hypotheses are null if at most this many are: the least ΣA / max A over
        the α that `control_fdr` can select, found on a refined grid.
    binding_alpha : float
        The α at which that least value is reached. It can round to 1.
    """

    a1: Condition
    a2: Condition
    a3: Condition
    a4: Condition
    residual: float
    safe_nulls: int
    binding_alpha: float

    def _named(self) -> dict[str, Condition]:
        return {"A1": self.a1, "A2": self.a2, "A3": self.a3, "A4": self.a4}

    def _summary(self) -> Summary:
        facts = [(name, repr(condition)) for name, condition in self._named().items()]
        return Summary("Conditions A1–A4, of which the default rules do not need A4", facts)

    def to_frame(self) -> pd.DataFrame:
        """Return one row for each condition."""
        return pd.DataFrame([{"condition": n, **vars(c)} for n, c in self._named().items()])


def check_conditions(sizes: Any, max_nulls: int | None = None, *, q: float = 0.05) -> Conditions:
    """Check a size function against conditions A1–A4 of Peña, Habiger and Wu.

    A1–A3 are what the paper asks for FWER control, and A4 what it adds for FDR control. A4 fails
    for any unequal sizes once enough hypotheses are null; `control_fdr` corrects for that.

    Parameters
    ----------
    sizes : size function, Allocation or callable
        A callable of your own takes α and returns one size for each hypothesis.
    max_nulls : int, optional
        The most hypotheses that can be null, if that is known beforehand; by default, all.
    q : float
        The FDR level. A4 is checked where q ≤ ΣA ≤ qM, since no other α can be selected.

    Returns
    -------
    Conditions

    Examples
    --------
    >>> import optalloc as oa
    >>> report = oa.check_conditions(oa.OptimalSizes(oa.roc.Gaussian([1, 2, 2, 3])))
    >>> report.a3.holds, report.a4.holds, report.safe_nulls
    (True, False, 2)
    """
    if probability(q, "q") == 0:
        raise ValueError("q must be positive: at q = 0 nothing can be rejected")
    return conditions_of(path_of(sizes), max_nulls, q)


def null_limit(max_nulls: int | None, m: int) -> int:
    """Check the argument `max_nulls`."""
    if max_nulls is not None and count(max_nulls, "max_nulls", least=0) > m:
        raise ValueError(f"max_nulls is {max_nulls:,}, but there are only {m:,} hypotheses")
    return m if max_nulls is None else int(max_nulls)


def conditions_of(sizes: SizePath, max_nulls: int | None, q: float) -> Conditions:
    nulls = null_limit(max_nulls, len(sizes))
    a3, residual = _a3(sizes)
    a4, safe_nulls, alpha = _a4(sizes, nulls, q)
    return Conditions(_a1(sizes), monotonicity(sizes), a3, a4, residual, safe_nulls, alpha)


def _name(sizes: SizePath, row: int | np.intp) -> Any:
    return ids(sizes.labels, len(sizes))[[row]].tolist()[0]


def _failure(detail: str, harmless: bool, **witness: Any) -> Condition:
    return Condition(False, True, harmless, detail, witness)


def _grid(sizes: SizePath) -> Floats:
    return special.expit(np.linspace(-14, 14, int(np.clip(2e7 // len(sizes), 29, 561))))


def _a1(sizes: SizePath) -> Condition:
    for alpha in (0.0, 1.0):
        values = sizes.at(alpha)
        row = np.argmax(np.abs(values - alpha))
        if abs(values[row] - alpha) > 1e-12 * alpha:
            name, size = _name(sizes, row), float(values[row])
            detail = f"hypothesis {name!r} has size {size:.4g} at alpha = {alpha:g}"
            return _failure(detail, alpha == 1, hypothesis=name, alpha=alpha, size=size)
    return Condition(True, True, True, "every size is 0 at alpha = 0 and 1 at alpha = 1")


def _flat(sizes: SizePath, row: int | np.intp, size: float, *alphas: float) -> Condition:
    name = _name(sizes, row)
    detail = (
        f"hypothesis {name!r} stays at size {size:.4g} from alpha = {alphas[0]:.4g} to "
        f"{alphas[1]:.4g}; the sizes are non-decreasing, which is all that the selectors need"
    )
    return _failure(detail, True, hypothesis=name, alpha=alphas, size=(size, size))


def monotonicity(sizes: SizePath) -> Condition:
    """Return the verdict on A2."""
    if sizes.user_defined:
        return _a2_on_grid(sizes)
    if not sizes.funded.all():
        return _flat(sizes, np.argmin(sizes.funded), 0.0, 0.0, 1.0)
    if sizes.roc is not None and not sizes.equal:
        # A size is 0 until the price falls to v(0+).
        starts = sizes.entry(np.full(len(sizes), -np.inf))
        row = np.argmin(starts)
        if starts[row] < starts.max():
            spent = sizes.everyone.total(starts[row], scales.cost)
            return _flat(sizes, row, 0.0, 0.0, float(-np.expm1(-spent)))
        if sizes.roc._corners:
            return _a2_on_grid(sizes)
    return Condition(True, True, True, "every size is continuous and strictly increasing")


def _a2_on_grid(sizes: SizePath) -> Condition:
    flat, steepest = None, (0.0, 0, 0.0, 0.0)
    points = ((float(alpha), sizes.at(alpha)) for alpha in np.r_[0, _grid(sizes), 1])
    for (left, before), (right, after) in pairwise(points):
        rise, noise = after - before, 1e-8 * before
        if (rise < -noise - 1e-15).any():
            row = np.argmin(rise + noise)
            name, pair = _name(sizes, row), (float(before[row]), float(after[row]))
            detail = (
                f"the size of hypothesis {name!r} falls from {pair[0]:.4g} at alpha = {left:.6g} "
                f"to {pair[1]:.4g} at {right:.6g}; neither selector is valid"
            )
            return _failure(detail, False, hypothesis=name, alpha=(left, right), size=pair)
        still = (rise <= 1e-12 * before) & (before < 1 - 1e-6 * (right > 0.99))
        if flat is None and still.any():
            row = np.argmax(still)
            flat = _flat(sizes, row, float(before[row]), left, right)
        if left > 0 and right < 1 and rise.max() > steepest[0]:
            steepest = (float(rise.max()), int(np.argmax(rise)), left, right)
    holds = Condition(True, False, True, "every size rises, and no jump was found")
    return flat or _jump(sizes, *steepest[1:]) or holds


def _jump(sizes: SizePath, row: int, left: float, right: float) -> Condition | None:
    """Close in on the steepest rise, and report it if it does not shrink."""
    before, after = (float(sizes.at(alpha)[row]) for alpha in (left, right))
    rise = after - before
    for _ in range(36):
        middle = (left + right) / 2
        value = float(sizes.at(middle)[row])
        if value - before > after - value:
            right, after = middle, value
        else:
            left, before = middle, value
    if after - before <= 1e-2 * rise + 1e-12:
        return None
    name = _name(sizes, row)
    detail = (
        f"the size of hypothesis {name!r} jumps from {before:.4g} to {after:.4g} at alpha = "
        f"{right:.6g}; the sizes are non-decreasing, which is all that the selectors need"
    )
    return _failure(detail, True, hypothesis=name, alpha=(left, right), size=(before, after))


def _a3(sizes: SizePath) -> tuple[Condition, float]:
    own = sizes.user_defined
    alphas = _grid(sizes) if own else np.array([1e-3, 0.05, 0.9])
    with np.errstate(divide="ignore"):
        spent = -np.expm1([np.log1p(-sizes.at(alpha)).sum() for alpha in alphas])
    excess = (spent - alphas) / alphas
    # A formula like 1 − (1 − α)^(1/M) rounds each size by 1e-16, however small it is.
    beyond = excess - 1e-9 - own * 4e-16 * len(sizes) / alphas
    residual, worst = float(excess.max()), np.argmax(beyond)
    if beyond[worst] > 0:
        alpha, used = float(alphas[worst]), float(spent[worst])
        detail = f"at alpha = {alpha:.6g} the sizes spend 1 - prod(1 - A) = {used:.6g}"
        return _failure(detail, False, alpha=alpha, spent=used), residual
    how = (
        "never exceeded"
        if own or isinstance(sizes.function, BonferroniSizes)
        else "met with equality"
    )
    detail = f"the budget is {how}; largest relative residual {residual:.1e}"
    return Condition(True, not own, True, detail), residual


def _a4(sizes: SizePath, nulls: int, q: float) -> tuple[Condition, int, float]:
    m = len(sizes)
    if sizes.equal:
        safe, row = int(sizes.funded.sum()), int(np.argmax(sizes.funded))
        total, largest = q, q / safe
        alpha = float(sizes.equal_alpha(np.array(largest), safe))
        where = "at every alpha"
    else:
        log_price, total, row, largest = narrowest_spread(sizes, q)
        safe = min(int(total / largest + 1e-6), m) if largest > 0 else m
        spent = sizes.everyone.totals(np.array([log_price]), scales.cost)
        alpha = float(sizes.alpha(np.array([log_price]), spent)[0])
        shown = f"{alpha:.4g}" if alpha < 0.9999 else f"1 - exp(-{spent[0]:.4g})"
        where = f"tightest, on a grid, at alpha = {shown}"
    detail = f"it holds while at most {safe:,} of the {m:,} hypotheses are null ({where})"
    if nulls <= safe:
        return Condition(True, sizes.equal or nulls <= 1, True, detail), safe, alpha
    name = _name(sizes, row)
    detail += (
        f". As many as {nulls:,} may be, and the hypothesis named {name!r} then has too large a "
        "share. The default FDR rule does not need A4"
    )
    witness = {"hypothesis": name, "alpha": alpha, "size": largest, "total_size": total}
    return _failure(detail, sizes.equal, nulls=nulls, **witness), safe, alpha


def verdict(conditions: Conditions) -> tuple[str, str]:
    """Return what follows from A1–A4 for the user, as one fact of a summary."""
    fault = next((c for c in (conditions.a1, conditions.a2, conditions.a3) if not c.harmless), None)
    if fault is not None:
        return "conditions", f"The sizes are not valid, and must be mended: {fault.detail}"
    if conditions.a4.holds:
        return "conditions", "The sizes meet all that the proofs ask of them (A1–A4)."
    return "conditions", (
        "Nothing to mend: the sizes meet all that the default rules need (A1–A3). They do not "
        "meet A4, which only correction='none' needs."
    )
