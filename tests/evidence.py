"""Simulated studies with annotations and several pilots."""

import numpy as np

from tests.studies import study, truth


def collection(seed, m=1500, pilots=(20, 20), null_fraction=0.6):
    """A main study, its pilots, and the nulls. Effects are likelier where `depth` is high."""
    rng = np.random.default_rng(seed)
    d, sd = truth(rng, m, null_fraction)
    depth = rng.lognormal(3, 1.5, m)
    d *= rng.random(m) < (np.argsort(np.argsort(depth)) / m) ** 3
    kind = np.where(rng.random(m) < np.where(d == 0, 0.1, 0.7), "kinase", "other")
    main = study(rng, d, sd, 40).assign(depth=depth, kind=kind, noise=rng.random(m))
    return main, [study(rng, d, sd, n) for n in pilots], d == 0


def shuffled(table, seed=0):
    return table.assign(id=np.random.default_rng(seed).permutation(table["id"].to_numpy()))
