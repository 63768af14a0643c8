"""The decisions of a selector."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from optalloc._display import SHOWN_ROWS, Printable, Summary, counted, hypotheses, ids, labelled
from optalloc._inputs import Bools, Floats, Ints
from optalloc.procedures._evidence import Evidence
from optalloc.procedures._procedure import Procedure
from optalloc.procedures._sets import SetBounds, envelope_of
from optalloc.procedures.rules._rule import Crossing, Rule

_ESSENTIAL = (
    "table's own",
    "guarantee",
    "caution",
    "method",
    "pilot",
    "annotation",
    "evidence",
    "weights",
    "blocks",
    "trust",
    "tested",
    "absent",
    "correlation",
)


class Decision:
    """A procedure's work on one study, as the package reads it. Arrays are in the rule's order.

    `rows` says where each of the caller's rows stands in the rule, unless the orders are the same.
    The baseline is run on `own`, if the caller's own family is not that of the `evidence`.
    """

    def __init__(
        self,
        procedure: Procedure,
        evidence: Evidence,
        labels: pd.Index | None,
        rows: Ints | None,
        own: Evidence | None = None,
    ) -> None:
        self.procedure, self.labels, self.rows = procedure, labels, rows
        self.own, self.shares = own or evidence, procedure.shares(evidence)
        self.rule = procedure.rule(self.shares)
        self.reject = self._decide(self.rule)
        self.guarantee = procedure.guarantee(self.rule)
        #: Further facts for the summary; and what else became of the rows, in a few words each.
        self.notes: list[tuple[str, str]] = []
        self.account: list[str] = []

    def _decide(self, rule: Rule) -> Bools:
        # At q = 0 every size is 0, and so rejects nothing.
        return rule.reject() if self.procedure.rate.q else np.zeros(self.own.p.size, bool)

    @cached_property
    def baseline(self) -> Rule:
        equal = self.procedure.with_equal_sizes()
        return self.rule.baseline or equal.rule(equal.shares(self.own))

    @cached_property
    def baseline_reject(self) -> Bools:
        return self._decide(self.baseline)

    @cached_property
    def sets(self) -> SetBounds:
        return SetBounds(self.rule, self.labels, self.rows)

    def in_order(self, values: np.ndarray, missing: Any = np.nan) -> np.ndarray:
        """Return values in the caller's order."""
        values = np.where(self.own.tested, values, missing)
        return values if self.rows is None else values[self.rows]


class Result(Printable):
    """The result of `control_fwer`, `control_fdr` or `control_fdp`.

    Per-hypothesis values are arrays in the order of the p-values, or Series if the input had
    labels. They are NaN where the p-value is missing. All but the decisions are computed when
    first used.
    """

    def __init__(self, decision: Decision) -> None:
        self._decision = decision
        self._rule, self._labels, self._in_order = decision.rule, decision.labels, decision.in_order

    @property
    def error_rate(self) -> str:
        """What is controlled: "FDR", "FDP", "FWER", or with k = 3 "3-FWER"."""
        return self._decision.procedure.rate.name

    @property
    def q(self) -> float:
        """The level."""
        return self._decision.procedure.rate.q

    @property
    def method(self) -> str:
        """The rule that was applied."""
        return self._decision.procedure.method(self._rule)

    @property
    def corrected(self) -> bool:
        """Whether the FDR step-up was corrected for unequal sizes."""
        return self._rule.corrected

    @property
    def baseline(self) -> str:
        """The procedure that equal sizes would give, such as "BH"."""
        return self._decision.procedure.baseline.label

    @cached_property
    def _reject(self) -> Bools:
        return self._in_order(self._decision.reject, False)

    @property
    def reject(self) -> Any:
        """Whether each hypothesis is rejected."""
        return labelled(self._reject, self._labels, "reject")

    @property
    def discoveries(self) -> int:
        """The number of rejections."""
        return int(self._decision.reject.sum())

    def true_discoveries(self, ids: Any) -> int:
        """Return a lower bound on the number of real effects in any set of hypotheses.

        With the confidence that went with `fdp`, the bounds of all sets hold together. So ask for
        as many as you like, and choose them after seeing the results if you wish.

        Parameters
        ----------
        ids : iterable
            The set's ids (positions, if there are no labels), or a true or false value for each
            row. A repeated id counts once. One that was not tested adds nothing, and a set with no
            tested id draws a warning.

        Raises
        ------
        ValueError
            Unless the result is for `fdp`, by permutation or with ``dependence="arbitrary"``.

        Examples
        --------
        >>> import optalloc as oa
        >>> p = {"a": 0.001, "b": 0.004, "c": 0.3, "d": 0.8}
        >>> result = oa.control_fdp(p, oa.SidakSizes(4), dependence="arbitrary")
        >>> result.true_discoveries(["a", "b", "c"])
        2
        """
        return self._decision.sets.true_discoveries(ids)

    @property
    def baseline_reject(self) -> Any:
        """The decisions of `baseline`: what the caller's p-values would give without optalloc."""
        found = self._in_order(self._decision.baseline_reject, False)
        return labelled(found, self._labels, "baseline_reject")

    @property
    def baseline_discoveries(self) -> int:
        """The number of them that are rejections."""
        return int(self._decision.baseline_reject.sum())

    @property
    def baseline_adjusted(self) -> Any:
        """The adjusted p-values of `baseline`."""
        adjusted = self._in_order(np.minimum(self._decision.baseline.adjusted(), 1.0))
        return labelled(adjusted, self._labels, "baseline_adjusted")

    @property
    def size_function(self) -> Any:
        """The size function that was used."""
        return self._rule.used.function

    @cached_property
    def _pvalues(self) -> Floats:
        return self._in_order(self._decision.own.p)

    @property
    def pvalues(self) -> Any:
        """The p-values as they were given."""
        return labelled(self._pvalues, self._labels, "pvalue")

    @cached_property
    def _adjusted(self) -> Floats:
        values = np.minimum(self._rule.adjusted(), 1.0)
        # The decisions are exact, so a value that interpolation left on the wrong side of q moves.
        above = np.maximum(values, min(np.nextafter(self.q, 2), 1.0))
        return self._in_order(np.where(self._decision.reject, np.minimum(values, self.q), above))

    @property
    def adjusted(self) -> Any:
        """Adjusted p-values, to six digits: for q < 1, ``adjusted <= q`` equals `reject`.

        Each is the least level at which its hypothesis would be rejected, except where the FDR
        rule is `corrected`, linear or adaptive, or the trust is learned. Those depend on q, so
        their values hold for this q only: for another level, run them again.

        For `fdp` they are not p-values. Each bounds the false share of the best list that holds
        its hypothesis, and so can be 0. The step-down for independent tests gives those above
        both 0.5 and q as 1.
        """
        return labelled(self._adjusted, self._labels, "adjusted")

    @cached_property
    def _generalized(self) -> Floats:
        return self._in_order(self._rule.generalized())

    @property
    def generalized_pvalues(self) -> Any:
        """The least α at which each size reaches its p-value; with many hypotheses, most are 1."""
        return labelled(self._generalized, self._labels, "generalized_pvalue")

    @cached_property
    def _crossing(self) -> Crossing:
        if not self.q:
            return Crossing(0.0, self._in_order(np.zeros(self._decision.reject.size)))
        alpha, sizes = self._rule.crossing(self._decision.reject)
        p = self._rule.evidence.p
        below = np.minimum(sizes, np.nextafter(p, 0))
        return Crossing(
            alpha, self._in_order(np.where(self._decision.reject, np.maximum(sizes, p), below))
        )

    @property
    def alpha(self) -> float:
        """The crossing point at which the selector stopped: α† for the FWER, α* for the FDR."""
        return self._crossing.alpha

    @property
    def thresholds(self) -> Any:
        """Each hypothesis's size at `alpha`; it is rejected if that is positive and at least p."""
        return labelled(self._crossing.thresholds, self._labels, "threshold")

    @property
    def dependence(self) -> str:
        """What the guarantee assumes of the tests: the `dependence` that was chosen."""
        return self._decision.procedure.dependence.name

    @property
    def guaranteed(self) -> bool:
        """Whether control at `q` is proven, under the assumptions in `guarantee`."""
        return self._decision.guarantee.proven

    @property
    def guarantee(self) -> str:
        """What is controlled and under which assumptions, or that control is not proven."""
        return str(self._decision.guarantee)

    def to_frame(self) -> pd.DataFrame:
        """Return a table that starts with the columns id, pvalue, adjusted and reject.

        A result with bounds for sets also has `rank`, the order in which its lists are made.
        """
        frame = pd.DataFrame(
            {
                "id": ids(self._labels, self._reject.size),
                "pvalue": self._pvalues,
                "adjusted": self._adjusted,
                "reject": self._reject,
                "threshold": self._crossing.thresholds,
                "generalized_pvalue": self._generalized,
            }
        )
        if (envelope := envelope_of(self._rule)) is not None:
            scores = pd.Series(self._in_order(envelope.scores))
            frame["rank"] = scores.where(scores < np.inf).rank(method="min").astype("Int64")
        return frame

    def _summary(self) -> Summary:
        rows, tested = self._reject.size, int(self._rule.evidence.tested.sum())
        decision, notes = self._decision, self._decision.notes
        gained = int((decision.reject & ~decision.baseline_reject).sum())
        lost = gained + self.baseline_discoveries - self.discoveries
        title = (
            f"{counted(self.discoveries, 'discovery', 'discoveries')} at {self.error_rate} "
            f"{decision.procedure.rate.level}, against {self.baseline_discoveries:,} by "
            f"{self.baseline}: {gained:,} gained and {lost:,} lost"
        )
        account = [hypotheses(tested), *decision.account]
        if rows > tested:
            account.insert(1, f"{rows - tested:,} of {rows:,} rows left out for lack of a result")
        guarantee = decision.guarantee
        facts = [("guarantee", guarantee.claim), ("provided that", guarantee.conditions)]
        facts += [
            *(("caution", x) for x in guarantee.cautions),
            ("method", decision.procedure.label),
        ]
        facts += [("tested", "; ".join(account)), *notes, ("rule", self.method)]
        if meaning := decision.procedure.rate.adjusted_meaning:
            facts.append(("adjusted", meaning))
        shown = np.arange(rows)
        if rows > SHOWN_ROWS:
            values = pd.DataFrame({"adjusted": self._adjusted, "p": self._pvalues}, copy=False)
            shown = values.nsmallest(SHOWN_ROWS, ["adjusted", "p"]).index.to_numpy()
            kind = "values" if meaning else "p-values"
            facts.append(("table", f"the {SHOWN_ROWS} smallest adjusted {kind}"))
        table = pd.DataFrame({"id": ids(self._labels, rows)[shown], "pvalue": self._pvalues[shown]})
        table["adjusted"], table["reject"] = self._adjusted[shown], self._reject[shown]
        return Summary(title, facts, table, rows, _ESSENTIAL)


def decision_of(result: Result) -> Decision:
    return result._decision
