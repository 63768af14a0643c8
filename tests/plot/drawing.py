"""Small studies to draw, and ways to read back what was drawn."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import optalloc as oa

AWKWARD = ["_hidden", r"$\nosuch$", "<script>alert(1)</script>", 'a "b" & c']


def axes():
    return Figure(layout="constrained").add_subplot()


def artists(ax, gid):
    return [artist for artist in ax.get_children() if artist.get_gid() == gid]


def points(ax, *gids):
    found = [line.get_xydata() for gid in gids for line in artists(ax, gid)]
    return np.concatenate([np.empty((0, 2)), *found])


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def four(**options):
    """Return a design for four awkward ids, and a main study."""
    pilot = pd.DataFrame({"id": AWKWARD, "z": [0.4, 2.0, -3.0, 2.4]})
    main = pd.DataFrame({"id": AWKWARD, "z": [-1.0, 2.05, -4.0, 0.5]})
    return oa.Design.from_pilot(pilot, 26, 53, **options), main


def studies(m):
    rng = np.random.default_rng(0)
    effect = rng.normal(0, 2.5, m) * (rng.random(m) < 0.3)
    ids = [f"g{i}" for i in range(m)]
    pilot = pd.DataFrame({"id": ids, "z": effect + rng.normal(size=m)})
    return pilot, pd.DataFrame({"id": ids, "z": 1.4 * effect + rng.normal(size=m)})
