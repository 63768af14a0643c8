"""Invented tables of subjects."""

import numpy as np
import pandas as pd

import optalloc as oa


def cohort(n=24, m=12, *, seed=0, gaps=0.0, effect=1.5, shared=0.7):
    """Return correlated markers, a third of which differ between the groups, half of those down."""
    rng = np.random.default_rng(seed)
    ill = np.arange(n) % 2
    shift = np.resize([effect, 0, 0, -effect, 0, 0], m)
    values = rng.normal(size=(n, m)) + shared * rng.normal(size=(n, 1)) + ill[:, None] * shift
    values[rng.random((n, m)) < gaps] = np.nan
    frame = pd.DataFrame(values, columns=[f"m{j}" for j in range(m)])
    frame.insert(0, "group", np.where(ill, "ill", "well"))
    frame.insert(0, "subject", [f"s{seed}-{i:03}" for i in range(n)])
    return frame


def described(frame, seed=0):
    """Add a pair, a site, an age and a dose to each subject."""
    rng, n = np.random.default_rng(seed), len(frame)
    site = np.resize(list("aaabbbbc"), n)
    return frame.assign(
        pair=np.arange(n) // 2, site=site, age=rng.normal(50, 9, n), dose=rng.random(n)
    )


def read(frame, **options):
    """Read the markers of such a table, and none of its other columns."""
    options = {"outcome": "group", **options}
    if options["outcome"] == "group":
        options.setdefault("case", "ill")
    unused = [x for x in ("pair", "site", "age", "dose") if x in frame and x not in str(options)]
    return oa.read_subjects(frame.drop(columns=unused), **options)


def markers(frame):
    return frame.filter(regex=r"^m\d")


def noted(study, text):
    return any(text in note for note in study.notes)
