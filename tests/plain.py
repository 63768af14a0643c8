"""The definitions, written as slowly and plainly as possible, for z tests."""

import numpy as np
from scipy import optimize, special


def bisect(falling, low, high, steps=90):
    for _ in range(steps):
        middle = (low + high) / 2
        above = falling(middle) > 0
        low, high = np.where(above, middle, low), np.where(above, high, middle)
    return (low + high) / 2


class Plain:
    """Optimal sizes of z tests, by bisection on the critical value."""

    def __init__(self, effect, alternative, importance=1.0):
        self.effect, self.sides = np.asarray(effect, float), 1 + (alternative == "two-sided")
        self.importance = np.broadcast_to(importance, self.effect.shape)

    def value(self, z):
        g = self.effect
        with np.errstate(divide="ignore"):
            if self.sides == 1:
                gain = g * z + special.log_ndtr(z)
            else:
                gain = np.logaddexp(g * z, -g * z) + np.log(special.erf(z / 2**0.5) / 2)
        return gain - g**2 / 2 + np.log(self.importance)

    def levels(self, p):
        return self.value(-special.ndtri(np.asarray(p) / self.sides))

    def sizes(self, level):
        """One row of sizes for each level."""
        level = np.asarray(level, float)[..., None]
        low = np.zeros(np.broadcast_shapes(level.shape, self.effect.shape)) - 40 * (self.sides == 1)
        z = bisect(lambda z: level - self.value(z), low, low + 80, steps=62)
        return self.sides * special.ndtr(-z)

    def level_where(self, total, target):
        return optimize.brentq(lambda x: total(self.sizes(x)) - target, -8, 60, xtol=1e-14)

    def at_alpha(self, alpha):
        return self.sizes(self.level_where(lambda a: 1 - np.prod(1 - a), alpha))

    def select(self, p, rule, q=0.05):
        """Adjusted p-values, from the whole M x M table of sizes."""
        levels = self.levels(p)
        table, m = self.sizes(levels), len(levels)
        remaining = levels[None, :] <= levels[:, None]
        rank = (levels[None, :] >= levels[:, None]).sum(axis=1)
        if rule in ("fwer", "fwer-arbitrary"):
            with np.errstate(divide="ignore"):
                product = -np.expm1(np.log1p(-table * remaining).sum(axis=1))
            raw = product if rule == "fwer" else (table * remaining).sum(axis=1)
            return np.minimum([raw[levels >= level].max() for level in levels], 1)
        if rule == "hsu":
            last = self.level_where(lambda a: (a / np.maximum(1 - a, 1e-300)).sum(), q * m)
            table = table / (1 - self.sizes(last))
        raw = table.sum(axis=1) / rank
        if rule == "fdr-arbitrary":
            raw *= sum(1 / k for k in range(1, m + 1))
        return np.minimum([raw[levels <= level].min() for level in levels], 1)


def holm_in_folds(p, weights, fold, q):
    """Weighted Holm within each fold, at the fold's share of q."""
    reject = np.zeros(p.size, bool)
    while True:
        left = np.bincount(fold, weights * ~reject)[fold]
        more = ~reject & (p <= q * np.bincount(fold)[fold] / p.size * weights / left)
        if not more.any():
            return reject
        reject |= more


def run(rule, p, sizes, q=0.05):
    """The package's answer for one of the rules that `Plain.select` knows."""
    import optalloc as oa

    dependence = "arbitrary" if rule.endswith("arbitrary") else "independent"
    if rule.startswith("fwer"):
        return oa.control_fwer(p, sizes, q, dependence)
    return oa.control_fdr(p, sizes, q, dependence, "none" if rule == "fdr" else "auto")


RULES = ["fwer", "fwer-arbitrary", "fdr", "hsu", "fdr-arbitrary"]


def problem(rng, m, alternative="two-sided", real=0.5, shift=1.0):
    """Effects, and p-values of which a share are drawn under them."""
    effect = np.abs(rng.normal(2, 1, m)) + 0.05
    z = rng.normal(size=m) + shift * effect * (rng.random(m) < real)
    return effect, 2 * special.ndtr(-np.abs(z)) if alternative == "two-sided" else special.ndtr(-z)
