"""The order of the page, and its sections on the allocation and the inputs."""

from __future__ import annotations

from functools import partial

import numpy as np

from optalloc import plot
from optalloc._display import summary_of
from optalloc.design import Design, parts_of
from optalloc.report._blocks import MOST_ROWS, Section, picture, table
from optalloc.report._contents import Contents
from optalloc.report._discoveries import tested
from optalloc.report._planning import compared, forecasted, planned
from optalloc.sizes import Allocation, law_of
from optalloc.subjects import SubjectStudy

#: A fact of more letters than this is not said twice.
_SHORT = 60


def sections(contents: Contents) -> list[Section]:
    """Return the answers, and then what they rest on."""
    found = [*map(tested, contents.tests), *map(planned, contents.plans)]
    found += [*map(forecasted, contents.forecasts), *map(compared, contents.comparisons)]
    aside = bool(found)
    found += [_allocation(allocation, contents, aside) for allocation in contents.allocations]
    found += map(_subjects, contents.studies)
    cautions = []
    if contents.design is not None:
        found.append(_inputs(contents.design, contents))
        cautions = found[-1].warnings  # those on the design stand with the first answer
        found[0].warnings += cautions
    said: set[str] = set()
    for section in found:
        section.warnings = [text for text in dict.fromkeys(section.warnings) if text not in said]
        said.update(cautions)
        for facts in (section.facts, section.details):
            facts[:] = [fact for fact in facts if fact[1] not in said]
            said.update(text for _, text in facts if len(text) > _SHORT)
    return found


def _inputs(design: Design, contents: Contents) -> Section:
    section, planning = Section("Inputs", "What went into the design?"), contents.plans_only
    section.tell(design, "model")
    rows = "ids with evidence" if design.model == "evidence" else "hypotheses"
    facts = [(rows, f"{len(design):,}"), *section.facts, *section.details]
    facts.append(("model", contents.model(design).describe()))
    if not (planning and parts_of(design).limits):  # which the n first given may not meet
        facts.append(("design hash", f"{design.hash} (of its content, not of a file's bytes)"))
    if planning and "sample sizes" in dict(facts):
        facts.append(("note", "The plan finds its own sample size, and ignores the design's."))
    section.facts, section.details = facts, []
    return section


def _subjects(study: SubjectStudy) -> Section:
    section = Section(study.source, summary_of(study).title)
    section.tell(study)
    frame = study.to_frame().sort_values("pvalue").filter(regex="id|pvalue|effect|marker")
    names = {"pvalue": "p-value", "marker_auc": "AUC", "marker_auc_se": "its SE"}
    section.tables.append(table(frame.rename(columns=names), "By unadjusted p-value."))
    if study.case is not None:
        alt = "Sensitivity against 1 − specificity, for the markers that part the groups best."
        caption = "Each curve describes a call on one subject, not the power of a study."
        section.pictures.append(picture(partial(plot.markers, study), alt, caption))
    return section


def _allocation(allocation: Allocation, contents: Contents, aside: bool) -> Section:
    """An allocation that is an `aside` does not vie with the answer and its guarantee."""
    alpha, sizes, design = f"{allocation.alpha:.12g}", np.asarray(allocation.sizes), contents.design
    section = Section(f"Shares at α = {alpha}", "How is the error budget shared among the tests?")
    section.lead = summary_of(allocation).title + "."
    section.facts.append(("method", "optalloc single step"))
    section.tell(allocation, "sizes", "" if contents.learns else "trust")
    directional = allocation.roc._directional
    kind = "directional p-value" if directional else "p-value"
    section.guarantee = (
        f"Rejecting each hypothesis whose {kind} is at most its "
        f"size keeps the FWER at or below {alpha}, provided that the null p-values are valid "
        "(uniform or conservative) and independent, and the sizes were fixed without looking at "
        "the data tested."
    )
    if (law := law_of(allocation)).name != "independent":
        rule = f"Reject each hypothesis whose {kind} is at most its size, fixed beforehand."
        section.guarantee = f"{rule} {law.claim(allocation.alpha)}"
    if design is not None and parts_of(design).model.posterior is not None:
        section.guarantee += " The pilot must share no subject with the main study."
    if directional:
        section.guarantee += " A null statistic must be symmetric about 0."
    if aside:
        about = "These figures are for a single-step test, and are not the answer above."
        section.facts[:1] = [
            ("method", f"optalloc single step. {about}"),
            ("would give", section.lead),
        ]
        section.details.insert(0, ("its guarantee", section.guarantee))
        section.lead = section.guarantee = ""
    largest = allocation.to_frame().nlargest(MOST_ROWS, "size")
    caption = "By significance level (size), largest first. A weight of 1 is an equal share."
    section.tables.append(table(largest, caption, sizes.size))
    if 0 < allocation.alpha < 1:
        against = plot.strength(allocation, design)[1]
        section.pictures = [
            picture(
                partial(plot.draw_sizes, allocation, design),
                f"Sizes on a log scale, from {sizes.min():.2g} to {sizes.max():.2g}. "
                f"Horizontal axis: {against}.",
                "Where the budget goes. Points above the dashed line get more than an equal share.",
            ),
            picture(
                partial(plot.rocs, allocation),
                f"Power curves against size. At their sizes, the tests have power from "
                f"{allocation.power.min():.2g} to {allocation.power.max():.2g}.",
                "Power curves, each with a marker at the size that it was given.",
            ),
            picture(
                partial(plot.size_functions, allocation),
                "Sizes against the budget α on log scales, beside an equal share.",
                "How the sizes grow with the budget. The stepwise procedures follow these curves.",
            ),
        ]
    return section
