"""How many discoveries one coming study may make: a median and a prediction interval."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from optalloc._display import Printable, Summary, hypotheses
from optalloc._inputs import Floats, Ints, count, probability
from optalloc._parallel import Engine, as_seed
from optalloc.procedures import Procedure, choose, given_options, known_correlation, take_level
from optalloc.simulation._methods import MethodSet, error_level, stepwise
from optalloc.simulation._noise import as_noise
from optalloc.simulation._simulation import Simulation
from optalloc.simulation._truth import Assumptions, Scenario, Truth
from optalloc.sizes import path_of

COVERAGE = 0.8


@dataclass(frozen=True)
class Uncertainty:
    """What is asked of an uncertain truth: a forecast, or the grounds for a `promise`.

    For a share found, only `sizeable` effects count as real.
    """

    seed: int
    doubt: float = 0.0
    sizeable: bool = False
    promise: bool = False
    #: What has been fitted to the pilot, and serves again at another n.
    fitted: dict[str, Any] = field(default_factory=dict)

    def uncertain(self, truth: Truth) -> Truth | None:
        """Return the law that allows for error in an estimated truth; None for an assumed one."""
        found = truth.uncertain(self) if isinstance(truth, Estimated) else None
        if probability(self.doubt, "doubt") and found is None:
            raise ValueError("doubt is about a pilot study, but these effects are assumed")
        return found


class Estimated(Truth):
    """A truth that was fitted to data, and so may be wrong."""

    @abstractmethod
    def uncertain(self, uncertainty: Uncertainty) -> Truth | None:
        """Return the law of a study over all the truths that those data leave possible."""


def usual_studies(m: int) -> int:
    """Return how many studies place a quantile well, without a long wait."""
    return min(max(3_000_000 // m, 100), 2000)


def spread(values: Floats, coverage: float = COVERAGE) -> Floats:
    """Return the median and the ends of a central interval, each of them a simulated value."""
    shares = 0.5, (1 - coverage) / 2, (1 + coverage) / 2
    return np.quantile(values, shares, axis=-1, method="inverted_cdf").T


@dataclass(frozen=True, repr=False, eq=False)
class Forecast(Printable):
    """The result of `Design.forecast`. Discoveries are all rejections, as `Design.test` counts.

    Attributes
    ----------
    discoveries, baseline_discoveries : int
        The median number of discoveries, with the design and with equal sizes.
    interval, baseline_interval : tuple of int
        Central prediction intervals for those numbers, ends included.
    coverage : float
        The chance that each interval holds the main study's number.
    controls : {"FDR", "FWER", "2-FWER", …}
        The error rate that is controlled.
    q : float
        Its level.
    method, baseline : str
        The two methods, as they are printed.
    hypotheses, replicates : int
        The number of hypotheses, and of simulated studies.
    truth : str
        What was assumed, in words.
    """

    discoveries: int
    interval: tuple[int, int]
    baseline_discoveries: int
    baseline_interval: tuple[int, int]
    coverage: float
    controls: str
    q: float
    method: str
    baseline: str
    hypotheses: int
    replicates: int
    truth: str
    _procedure: Procedure

    def to_frame(self) -> pd.DataFrame:
        """Return the columns method, discoveries, low and high, with a row for each method."""
        rows = [
            (self.method, self.discoveries, *self.interval),
            (self.baseline, self.baseline_discoveries, *self.baseline_interval),
        ]
        return pd.DataFrame(rows, columns=["method", "discoveries", "low", "high"])

    def _summary(self) -> Summary:
        facts = []
        if self.interval[1] > 10 * max(self.interval[0], 1):
            wide = "the interval spans more than a factor of 10, so the median alone says little"
            facts.append(("caution", f"{wide}: plan from its lower end, or with an assurance"))
        facts += [("assumes", self.truth), *remarks([self._procedure])]
        facts.append(("simulated", f"{self.replicates:,} studies of {hypotheses(self.hypotheses)}"))
        title = f"At {self.controls} {self._procedure.rate.level}: {predicted(self)}"
        return Summary(title, facts, essential=("caution", "trust", "assumes"))


def procedure_of(forecast: Forecast) -> Procedure:
    return forecast._procedure


def remarks(procedures: list[Procedure]) -> list[tuple[str, str]]:
    """Return what a summary must say of the rules that were simulated."""
    facts = []
    if learning := [x.label for x in procedures if x.weighting.learns]:
        facts.append(("trust", f"learned anew in each simulated study by {' and '.join(learning)}"))
    facts += [("trust", f"for {x.label}: {x.fallback}") for x in procedures if x.fallback]
    return facts + [("caution", x.rate.caution) for x in procedures if x.rate.caution]


def predicted(forecast: Forecast) -> str:
    """Return a forecast's numbers as a phrase, the intervals first."""
    (low, high), (least, most) = forecast.interval, forecast.baseline_interval
    return (
        f"{low:,} to {high:,} discoveries with {forecast.method} ({100 * forecast.coverage:.6g} % "
        f"prediction interval; median {forecast.discoveries:,}), and {least:,} to {most:,} with "
        f"{forecast.baseline} (median {forecast.baseline_discoveries:,})"
    )


def forecast_from(
    made: Floats, procedure: Procedure, truth: Truth, coverage: float = COVERAGE
) -> Forecast:
    """Summarise the simulated discoveries of a procedure's baseline, and then of itself."""
    figures: Ints = spread(made, coverage).astype(np.intp)
    (other, least, most), (median, low, high) = figures.tolist()
    numbers = median, (low, high), other, (least, most), coverage
    names = procedure.rate.name, procedure.rate.q, procedure.label, procedure.baseline.label
    return Forecast(*numbers, *names, truth.chance.size, made.shape[1], truth.words, procedure)


def simulated_level(options: dict[str, Any]) -> tuple[str, float]:
    """Take the error rate out of `options`. It is an FDR of 0.05 unless one is given."""
    keyword, level = take_level(options, default=("fdr", 0.05))
    return keyword, error_level(level, keyword)


def forecast(
    scenario: Scenario,
    sizes: Any,
    *,
    coverage: float = COVERAGE,
    correlation: Any = None,
    doubt: float = 0.0,
    replicates: int | None = None,
    rng: Any = None,
    null_fraction: float | None = None,
    nulls: Any = None,
    blocks: Any = None,
    dependence: str = "independent",
    executor: Any = None,
    workers: int | None = None,
    progress: bool | None = None,
    **options: Any,
) -> Forecast:
    """Simulate a design's main study; `Design.forecast` describes the arguments."""
    path, seed = path_of(sizes), as_seed(rng)
    level = simulated_level(options)
    options = given_options(options, simulated=True)
    options |= known_correlation(dependence, correlation, blocks)
    procedure = choose(*level, dependence, scenario.weightings(path), **options)
    if probability(coverage, "coverage") in (0, 1):
        raise ValueError(f"coverage must lie strictly between 0 and 1, not {coverage:g}")
    # Ten studies should fall beyond each end.
    usual = max(usual_studies(len(path) // 2 + 1), round(20 / (1 - coverage)))
    studies = usual if replicates is None else count(replicates, "replicates", least=2)
    noise = as_noise(correlation, blocks, len(path), path.labels)
    truth = scenario.truth(Assumptions(None, null_fraction, nulls, noise, path.labels))
    truth = Uncertainty(seed, doubt).uncertain(truth) or truth
    with Engine(executor, workers, progress) as engine:
        found = Simulation(truth, MethodSet(path, stepwise(procedure)), studies, seed).outcomes(
            engine
        )
    return forecast_from(found.discoveries, procedure, truth, coverage)
