"""The section for a tested study: what was found, what is new, and what was lost."""

from __future__ import annotations

from functools import partial

import numpy as np
import pandas as pd

from optalloc import plot
from optalloc._display import summary_of
from optalloc.design import StudyResult, scores_of
from optalloc.procedures import Result, decision_of
from optalloc.report._blocks import MOST_ROWS, PageTable, Picture, Section, picture, table
from optalloc.report._false_share import add_bounds

#: The most hypotheses in one list.
MOST_LISTED = 1000


def tested(result: Result) -> Section:
    question = f"What is found with control of the {decision_of(result).procedure.rate.in_words}?"
    section = Section(f"{result.error_rate} {result.q:.12g}", question)
    section.lead = f"{summary_of(result).title}."
    cautions: tuple[str, ...] = ()
    if isinstance(result, StudyResult):
        if result.agreement is not None and result.agreement.verdict in ("misleading", "reversed"):
            cautions += ("agreement",)
        section.pictures = _boundary(result) + _learned(result)
    section.tell(result, cautions=cautions)
    section.promise(decision_of(result).guarantee.claim, result.guaranteed)
    section.facts.insert(0, section.details.pop(0))  # its conditions stand right below it
    section.tables = _lists(result)
    add_bounds(section, result)
    return section


def _lists(result: Result) -> list[PageTable]:
    frame, base = result.to_frame(), result.baseline
    ours, theirs = np.asarray(result.reject), np.asarray(result.baseline_reject)
    frame[f"{base} adjusted"] = np.asarray(result.baseline_adjusted)
    key = ""
    if (ours & ~theirs).any():
        key = f" Those gained are marked “new”: {base} does not find them."
    if meaning := decision_of(result).procedure.rate.adjusted_meaning:
        key += f" An adjusted value is {meaning}."
    elif decision_of(result).rule.only_at_q:
        key += f" Adjusted p-values hold for the level {result.q:.12g} only."

    def first(chosen: np.ndarray, by: str = "adjusted", most: int = MOST_LISTED) -> np.ndarray:
        rows = np.flatnonzero(chosen)
        ties = frame["log10_pvalue" if "log10_pvalue" in frame else "pvalue"].to_numpy()
        return rows[np.lexsort((ties[rows], frame[by].to_numpy()[rows]))[:most]]

    def listed(
        chosen: np.ndarray, caption: str, by: str = "adjusted", most: int = MOST_LISTED
    ) -> PageTable:
        rows = first(chosen, by, most)
        found = np.array(["no", "lost", "new", "by both"])[2 * ours[rows] + theirs[rows]]
        shown = frame.iloc[rows].assign(found=found)
        return table(_columns(result, shown, len(frame)), caption, int(chosen.sum()), most)

    if len(frame) <= MOST_ROWS:
        if (theirs & ~ours).any():
            key += f" “Lost” means that only {base} does."
        which = "directional p-value" if getattr(result, "directional", False) else "p-value"
        key += f" A hypothesis is found if its {which} is within its threshold."
        return [listed(np.ones(len(frame), bool), f"Every hypothesis, strongest first.{key}")]
    if ours.any():
        tables = [listed(ours, f"The discoveries ({ours.sum():,}), strongest first.{key}")]
    else:
        tables = [listed(~ours, "Nothing was found. These came nearest.", most=MOST_ROWS)]
    # New discoveries are seldom the strongest, so a list that is cut would hide just those.
    beyond = ours & ~theirs
    beyond[first(ours)] = False
    if beyond.any():
        tables.append(listed(beyond, f"The new discoveries beyond that limit ({beyond.sum():,})."))
    if (lost := theirs & ~ours).any():
        caption = f"Lost: found by {base}, but not here ({lost.sum():,})."
        tables.append(listed(lost, caption, f"{base} adjusted"))
    return tables


def _columns(result: Result, rows: pd.DataFrame, m: int) -> pd.DataFrame:
    """Return the columns to show, under their headings. The effect keeps the user's own."""
    names = {"id": "id", "found": "found"}
    if "direction" in rows and rows["direction"].notna().any():
        rows = rows.assign(direction=rows["direction"].astype(object).fillna("–"))
        names["direction"] = "direction"
    if "effect" in rows and rows["effect"].notna().any():
        own = result.main.columns if isinstance(result, StudyResult) else {}
        names["effect"] = next(
            (str(own[x]) for x in ("effect", "ratio", "auc") if x in own), "effect"
        )
    names |= {
        **({"weight": "weight"} if "weight" in rows else {}),
        "adjusted": "adjusted"
        if decision_of(result).procedure.rate.adjusted_meaning
        else "adjusted p",
        f"{result.baseline} adjusted": f"{result.baseline} adjusted",
    }
    names |= {"pvalue": "p-value"} | ({"log10_pvalue": "log10 p"} if "log10_pvalue" in rows else {})
    if m <= MOST_ROWS:
        names |= {"tested_pvalue": "directional p"} if getattr(result, "directional", 0) else {}
        names |= {"threshold": "threshold"}
    return rows[list(names)].set_axis(list(names.values()), axis=1)


def _boundary(result: StudyResult) -> list[Picture]:
    pilot_z, main_z, _ = scores_of(result)
    if pilot_z is None or (np.isnan(pilot_z) | np.isnan(main_z)).all():
        return []
    caption = (
        "A hypothesis is found if its z in the main study passes its own cutoff, whereas "
        f"{result.baseline} has one cutoff for all."
    )
    if result.error_rate == "FDR" and not (result.discoveries and result.baseline_discoveries):
        caption += " A rule that finds nothing has no cutoff to show."
    alt = (
        "The main study's z against the pilot's, with the cutoffs of "
        f"{decision_of(result).procedure.label} and of {result.baseline}."
    )
    return [picture(partial(plot.boundary, result), alt, caption)]


def _learned(result: StudyResult) -> list[Picture]:
    """Return the pictures of what each pilot and annotation did."""
    if (evidence := result.evidence) is None:
        return []
    pictures = []
    if (evidence["kind"] == "pilot").any():
        caption = "How far each pilot was followed. A pilot with a weight of 0 costs nothing."
        pictures.append(picture(partial(plot.pilots, result), "Each pilot's weight.", caption))
    tried = evidence.query("kind == 'annotation' and rows > 0 and verdict != 'not used'")
    for name in tried["name"]:
        caption = f"Where the error budget went, by {name}. Above 1, a hit needs less evidence."
        pictures.append(picture(partial(plot.weights, result, name), f"Weight by {name}.", caption))
        caption = (
            "A useful annotation has strata that differ in their peak near 0. A safe one leaves "
            "each about flat towards 1."
        )
        alt = f"Histograms of the p-values, by {name}."
        pictures.append(picture(partial(plot.histograms, result, name), alt, caption))
    return pictures
