"""The account of a tested study: what was read, what became of each row, and what is assumed."""

from __future__ import annotations

from optalloc._display import counted
from optalloc.design._family import Family
from optalloc.study import Study
from optalloc.subjects import SubjectStudy, premises_of

_MANY_ABSENT = 0.05
_RESULT_ROLES = ("pvalue", "log10_pvalue", "effect", "ratio", "auc", "z", "t")


def described(study: Study) -> str:
    """Return a study's source, size and the columns that were read."""
    columns = ", ".join(f"{role} = {name}" for role, name in study.columns.items())
    return f"{study.source}, {counted(len(study), 'row')}, {study.format} ({columns})"


def notes_on(family: Family, directional: bool, open_ended: bool) -> list[tuple[str, str]]:
    """Return the notes on the rows. An `open_ended` design has no family of its own."""
    notes = [*family.main.notes]
    if family.new < len(family.main):
        notes += family.joined.notes
    if family.new and not open_ended:
        notes.append("Rows that the pilot lacks are tested as an average hypothesis.")
    if family.unlisted:
        notes.append(f"{family.unlisted:,} that are not listed keep an average share each.")
    if len(family.absent):
        kept = f"keep their share: the family has {family.own.counted.sum():,}"
        fate = "are dropped from the family" if family.drop_absent else kept
        notes.append(f"Absent hypotheses are not rejected, and {fate}.")
    test = "directional: both tails, split as the pilot suggests"
    return [
        ("main study", described(family.main)),
        ("test", test if directional else "the table's own p-values"),
        *(("note", note) for note in notes),
    ]


def account_of(family: Family, open_ended: bool) -> list[str]:
    """Say what was read, since a wrong column would void all the rest."""
    main, account = family.main, []
    if used := [repr(main.columns[role]) for role in _RESULT_ROLES if role in main.columns]:
        account.append(f"read from {', '.join(used)}")
    if not used or isinstance(main, SubjectStudy):  # the p-values were computed here
        account.append(main.format)
    if open_ended and 0 < family.new < len(main):
        account.append(f"no prior evidence on {family.new:,}")
    elif family.new and not open_ended:
        account.append(f"{family.new:,} new to the design")
    if len(family.absent) and not (open_ended and family.drop_absent):
        account.append(f"{len(family.absent):,} of the design's absent")
    return account


def doubts_about(family: Family) -> list[str]:
    """Return the premises that the main study seems to break."""
    doubts = premises_of(family.main)
    if family.main.family_size is None and family.seems_cut_short():
        doubts.append("the table's rows were not chosen by their results, as they seem to be")
    return doubts


def advice_on_absent(family: Family) -> list[tuple[str, str]]:
    """Say that absent rows cost power, if there are enough of them to matter."""
    absent, stated = len(family.absent), family.main.family_size or family.main.selection
    if family.drop_absent or stated or absent < _MANY_ABSENT * family.rows.size:
        return []
    advice = (
        f"{absent:,} hypotheses that the table lacks keep their share, which costs power. If they "
        "were not measured, or were filtered without regard to the outcome, give --drop-absent "
        "(drop_absent=True). Do not if the table holds only the best results."
    )
    return [("absent", advice)]


def premises_for(family: Family, symmetric: bool) -> list[str]:
    premises = []
    if family.pilot_z is not None:
        premises.append("the pilot shares no subject with the main study")
    if symmetric:
        premises.append("the p-values are two-sided, from statistics symmetric under the null")
    if (stated := family.main.family_size) is not None:
        premises.append(f"no more than {stated:,} hypotheses were tested")
    elif len(family.absent) and not family.drop_absent and family.new:
        premises.append("the rows that the pilot lacks were not chosen by their results")
    return premises
