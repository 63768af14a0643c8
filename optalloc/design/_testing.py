"""Run a procedure on a main study, and warn of what bears on its result."""

from __future__ import annotations

import numpy as np

from optalloc._inputs import warn
from optalloc.design._account import (
    account_of,
    advice_on_absent,
    doubts_about,
    notes_on,
    premises_for,
)
from optalloc.design._family import Family
from optalloc.design._saved import Parts
from optalloc.design._study_result import Scores, StudyResult
from optalloc.design._with_evidence import WithEvidence
from optalloc.pilot import FEWEST_TO_LEARN, Agreement, Posterior
from optalloc.procedures import Decision, Procedure
from optalloc.study import DESIGN_ROLES

_CORRELATED = (
    "Real tests are seldom independent. With real genes the error rate stayed near its level, but "
    "can pass it a little if few effects are real. For a proof, use --dependence arbitrary."
)


def tested(
    parts: Parts, family: Family, procedure: Procedure, given: WithEvidence | None
) -> StudyResult:
    """Return the procedure's result in the main study's order, with the account of its rows."""
    main, model, many = family.main, parts.model, family.rows.size >= FEWEST_TO_LEARN
    decision = Decision(procedure, family.own, main.ids, family.place, family.without_design())
    evidence, estimate, found = decision.shares.evidence, decision.shares.estimate, None
    notes = decision.notes = notes_on(family, evidence.test is not None, given is not None)
    used, trust = None, model.trust if estimate is None else estimate.trust
    if given is not None:
        used, family.pilot_z = given.used(decision), given.pilot_z
        trust = None if family.pilot_z is None else trust
        decision.guarantee = decision.guarantee.also(*given.premises).doubting(*given.doubts)
    elif estimate is not None or procedure.fallback:
        notes.append(("trust", procedure.fallback or str(estimate)))
    elif model.trust and many and procedure.dependence.independent:
        advice = "optalloc discover, or trust='learn' (--trust learn), guards against a poor pilot"
        notes.append(("trust", f"fixed at {model.trust:g}; {advice}"))
    if model.posterior is not None:
        found = _agreement(family, model.posterior, procedure.weighting.learns)
        notes.append(("agreement", found.message))
    if procedure.validated_on_genes and many and (found or estimate):
        notes.append(("correlation", _CORRELATED))
    _warn_of_table(parts, family, given is not None and parts.importance is None)
    symmetric = evidence.test is not None and procedure.dependence.name != "permutation"
    decision.guarantee = decision.guarantee.also(*premises_for(family, symmetric), *model.premises)
    decision.guarantee = decision.guarantee.doubting(*doubts_about(family))
    notes += advice_on_absent(family)
    decision.account = account_of(family, given is not None)
    assert evidence.z is not None
    main_z = np.where(evidence.tested, evidence.z, np.nan)[family.place]
    return StudyResult(
        decision,
        Scores(family.pilot_z, main_z, evidence.test),
        agreement=found,
        trust=trust,
        absent=family.absent,
        main=main,
        _used=used,
    )


def _agreement(family: Family, posterior: Posterior, learned: bool) -> Agreement:
    main, pilot_z = family.main, family.pilot_z
    assert pilot_z is not None
    signed = np.append(posterior.signs, 0.0)[family.joined.position] != 0
    signed &= family.directed[family.place] & (main.signs is not None and main.signs != 0)
    found = family.agreement_with(posterior.z, pilot_z, signed, learned)
    if found.verdict in ("misleading", "reversed"):
        warn(found.message)
    return found


def _warn_of_table(parts: Parts, family: Family, own_importance: bool) -> None:
    main = family.main
    if family.seems_cut_short():
        warn(
            f"{main.source} seems to hold the top rows only: {main.selection}. The "
            "guarantee needs every hypothesis that was tested. Export them all, or give their "
            "number to read_study as family_size=N (--family-size N); for a list fixed "
            f"beforehand, that is {len(main):,}."
        )
    shared = family.joined.position >= 0
    for role in DESIGN_ROLES[1:] if own_importance else DESIGN_ROLES:
        given, used = getattr(main, role), vars(parts.limits).get(role, parts.importance)
        if given is None or np.isnan(given).all():
            continue
        if used is None or not np.array_equal(
            given[shared], used[family.joined.position[shared]], equal_nan=True
        ):
            warn(
                f"the column {main.columns.get(role, role)!r} of {main.source} has no effect: it "
                "is part of the design, and must be given when that is made"
            )
