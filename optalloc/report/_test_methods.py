"""The methods paragraph of a tested study, short enough for a journal."""

from __future__ import annotations

from optalloc._display import counted, hypotheses
from optalloc._version import __version__
from optalloc.design import Design, StudyResult, parts_of
from optalloc.procedures import Result, decision_of
from optalloc.report._references import SIZES, baseline_of
from optalloc.subjects import SubjectStudy

#: Where a design's curves came from, by its model.
_SOURCES = {
    "predictive": "a separate pilot study",
    "plugin": "a separate pilot study, taken at face value",
    "planned": "the assumed effects",
    "points": "each test's ROC curve",
    "counts": "each table's margins",
}


def tested(result: Result, design: Design | None) -> str:
    decision = decision_of(result)
    procedure, rule, guarantee = decision.procedure, decision.rule, decision.guarantee
    text = [
        f"We tested {hypotheses(int(rule.evidence.tested.sum()))} at a nominal "
        f"{procedure.rate.in_words} of {procedure.rate.level}, using optalloc {__version__}."
    ]
    if isinstance(result, StudyResult):
        text += _about_rows(result)
    text.append(_shares(result, design))
    found = counted(result.discoveries, "discovery", "discoveries")
    text.append(
        f"We applied {procedure.words(rule)}. This gave {found}, against "
        f"{result.baseline_discoveries:,} with {baseline_of(procedure)}."
    )
    return " ".join([*text, guarantee.claim, *guarantee.cautions])


def _about_rows(result: StudyResult) -> list[str]:
    main, evidence, text = result.main, decision_of(result).rule.evidence, []
    if isinstance(main, SubjectStudy) or "events1" in main.columns:
        text.append(f"Each had a {main.format}.")
    if kept := int(evidence.counted.sum() - evidence.tested.sum()):
        text.append(f"Another {kept:,} had no result, but kept their share of the error budget.")
    return text


def _source(result: Result, design: Design | None) -> str:
    """Say what the sizes were chosen from."""
    if isinstance(result, StudyResult) and (evidence := result.evidence) is not None:
        used = evidence[evidence["verdict"] != "not used"]
        sources = list(used["name"][used["kind"] == "annotation"])
        if pilots := int((used["kind"] == "pilot").sum()):
            sources.insert(0, counted(pilots, "separate earlier study", "separate earlier studies"))
        *first, last = sources or ["each hypothesis's importance"]
        return f"{', '.join(first)} and {last}" if first else last
    piloted = isinstance(result, StudyResult) and result.trust is not None
    model = "predictive" if design is None and piloted else design and design.model
    return _SOURCES.get(model or "", "the assumed power curves")


def _shares(result: Result, design: Design | None) -> str:
    decision = decision_of(result)
    sizes, weighted = decision.shares.sizes, decision.shares.weights is not None
    if sizes.equal and not weighted:
        return "Every hypothesis had the same share of the error budget."
    if sizes.user_defined or (sizes.roc is None and design is None):
        return "The analyst fixed each hypothesis's share of the error budget."
    if sizes.roc is None and design is not None:
        return fixed_shares(design)
    aim = "power" if sizes.importance is None else "power, weighted by importance"
    text = (
        f"Each hypothesis had its own significance level, chosen from {_source(result, design)} "
        f"to maximise {aim} ({SIZES})"
    )
    if decision.rule.evidence.test is not None:
        return f"{text}, and split unequally between the two directions of effect."
    return f"{text}."


def objective_of(objective: str, weighted: bool) -> str:
    if objective == "maxmin":
        return "the least ratio of power to importance" if weighted else "the least power"
    return "the expected number of discoveries" + (", weighted by importance," if weighted else "")


def fixed_shares(design: Design) -> str:
    facts = {fact[0]: fact[1] for fact in parts_of(design).facts}
    if "frozen for" in facts:
        return f"Each hypothesis had a fixed share of the error budget, {facts['shares']}."
    limits = parts_of(design).limits
    given = {
        "minimum sizes": limits.min_size is not None,
        "maximum sizes": limits.max_size is not None,
        "minimum powers": limits.min_power is not None,
        "budgets for groups": bool(limits.group_budgets),
    }
    aim = objective_of(limits.objective, parts_of(design).importance is not None)
    text = (
        "Each hypothesis had a fixed share of the error budget, that of the single-step sizes "
        f"chosen to maximise {aim} at level {limits.alpha:.12g}"
    )
    if named := [name for name, present in given.items() if present]:
        text += f" under constraints ({', '.join(named)}), which do not bind stepwise thresholds"
    return text + "."
