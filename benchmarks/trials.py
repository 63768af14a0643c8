"""Trials: the integral's precision, the FWER, sample sizes, and the time that a plan takes.

Run `python -m benchmarks.trials`, or name some of its parts: precision, errors, sizes, speed.
"""

import sys
import time

import numpy as np
from scipy import integrate, special, stats

import optalloc as oa
from optalloc.sizes import NormalLaw

Q = 0.025
TRIALS = [
    ([0.35, 0.25, 0.27, 0.22, 0.23], 0.8),
    ([0.4, 0.5, 0.45], [0.9, 0.7, 0.7]),
    ([0.3] * 4, 0.8),
]


def one_factor_chance(sizes, loadings, two_sided):
    """The chance that any test passes, by quadrature over the one factor that they share."""
    cuts, own = -special.ndtri(sizes / (1 + two_sided)), np.sqrt(1 - loadings**2)

    def given(factor):
        passes = special.ndtr((loadings * factor - cuts) / own)
        passes += two_sided * special.ndtr((-loadings * factor - cuts) / own)
        return stats.norm.pdf(factor) * (1 - np.prod(1 - passes))

    return integrate.quad(given, -12, 12, points=range(-6, 7), epsabs=0, epsrel=1e-8)[0]


def precision():
    rng = np.random.default_rng(0)
    for m in (2, 5, 12, 16):
        errors = []
        for _ in range(40):
            loadings = rng.uniform(rng.uniform(-0.97, 0.9), 0.97, m)
            sizes, two_sided = rng.dirichlet(np.ones(m)) * 0.04, rng.random(m) < rng.random()
            matrix = np.outer(loadings, loadings) + np.diag(1 - loadings**2)
            law = NormalLaw(matrix, np.where(two_sided, 0.0, 1.0))
            exact = one_factor_chance(sizes, loadings, two_sided)
            errors.append([law.chance(sizes) / exact - 1, law.of_subsets(sizes)[-1] / exact - 1])
        tests, plans = np.abs(errors).max(axis=0)
        print(f"{m} tests: largest relative error {tests:.1e} in a test, {plans:.1e} in a plan")


def errors(studies=1_000_000):
    """One-sided t tests that each have their own variance, from normal data's exact summaries."""
    rng, m = np.random.default_rng(0), 4
    for rho in (0.5, 0.9):
        matrix = rho + (1 - rho) * np.eye(m)
        sizes = oa.allocate(
            oa.roc.Gaussian([3] * m, "greater"), Q, dependence="normal", correlation=rho
        ).sizes
        for n in (5, 10, 30, 100):
            df = 2 * n - 2
            scatter = stats.wishart(df, matrix).rvs(studies, rng)
            spread = np.sqrt(np.diagonal(scatter, axis1=1, axis2=2) / df)
            t = rng.multivariate_normal(np.zeros(m), matrix, studies) / spread
            fwer = (t >= stats.t.isf(sizes, df)).any(axis=1).mean()
            print(f"correlation {rho}, {n} per arm: FWER {fwer:.4f} ± {(Q / studies) ** 0.5:.4f}")


def sizes():
    for effects, least in TRIALS:

        def curves(n, effects=effects):
            return oa.roc.Gaussian(np.array(effects) * np.sqrt(n / 2), "greater")

        aim = {"min_power": least, "fwer": Q, "correlation": 0.8, "unit": "per group", "rng": 0}
        found = [oa.plan(curves, dependence="arbitrary", **aim).n]
        for dependence in ("arbitrary", "normal"):
            plan = oa.plan(curves, stepwise=True, dependence=dependence, **aim)
            found += [plan.baseline_n, plan.n]
        print(effects, "single step, Holm, best shares, known correlation, both:", *found)


def speed():
    for m in (5, 12):
        curves = oa.roc.from_cohens_d(np.linspace(0.22, 0.35, m), 100, alternative="greater")
        matrix = 0.8 ** np.abs(np.subtract.outer(range(m), range(m)))
        aim = {"min_power": 0.8, "fwer": Q, "correlation": matrix, "rng": 0, "progress": True}
        for dependence in ("arbitrary", "normal"):
            start = time.perf_counter()
            plan = oa.plan(curves, stepwise=True, dependence=dependence, **aim)
            assert plan.protocol
            seconds = time.perf_counter() - start
            print(f"{m} t tests, {dependence}: n {plan.n} of {plan.baseline_n}, {seconds:.1f} s")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (precision, errors, sizes, speed)}
    for name in sys.argv[1:] or parts:
        parts[name]()
