"""The design of a main study: its curves and sizes, fixed before its data exist."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from optalloc._display import Printable, Summary, counted, hypotheses
from optalloc._inputs import Values, as_weights, choice, flag, number, per_row, probability, warn
from optalloc.design._account import described
from optalloc.design._evidence import as_pilot, gathered
from optalloc.design._family import Family, with_average
from optalloc.design._limits import Limits
from optalloc.design._saved import (
    Parts,
    digest,
    from_content,
    read_sealed,
    to_content,
    write_sealed,
)
from optalloc.design._sides import on_planned_sides
from optalloc.design._study_result import StudyResult
from optalloc.design._testing import tested
from optalloc.design._trial import (
    allocation_parts,
    endpoint_parts,
    frozen_allocation,
    frozen_in,
    held_to,
    plan_parts,
)
from optalloc.design._with_evidence import WithEvidence
from optalloc.io import PathLike, progress_bar, read_roc_points, read_study
from optalloc.pilot import (
    FIXED_TRUST,
    PILOT_MODELS,
    RULE,
    Correlation,
    Curves,
    EvidenceModel,
    Model,
    PlannedModel,
    PointsModel,
    Posterior,
    TrialModel,
    folds_of,
    sample_sizes,
)
from optalloc.procedures import UNSTATED, Procedure, choose, dependence_for, take_level
from optalloc.roc import ROC, Empirical
from optalloc.simulation import (
    CONSTRAINTS,
    Comparison,
    Forecast,
    Growth,
    Plan,
    compare,
    forecast,
    plan,
)
from optalloc.sizes import (
    Allocation,
    OptimalSizes,
    SidakSizes,
    SizeFunction,
    WeightedSizes,
    allocate,
    fixed_shares,
    path_of,
    with_notes,
)
from optalloc.subjects import Fingerprints, Permuter, SubjectStudy

#: Learning takes a second or more from about this many hypotheses on.
_LONG = 200_000
#: A design from evidence learns anew in each simulated study, so it simulates few of them.
_FEW_STUDIES = 100


class Design(Printable):
    """Power curves, sizes and a test for each hypothesis of a coming study.

    Make one with `from_evidence`, `from_pilot`, `from_roc_points`, `from_endpoints`, `from_plan`
    or `load`. It never changes.

        Examples
        --------
        >>> import optalloc as oa
        >>> pilot, main = oa.example_studies()
        >>> design = oa.Design.from_pilot(pilot, n_pilot=26, n_main=53, trust="learn")
        >>> result = design.test(main, fdr=0.05)
        >>> result.baseline_discoveries, result.discoveries > 100
        (25, True)
    """

    def __init__(self, parts: Parts) -> None:
        if not isinstance(parts, Parts):
            raise ValueError(
                "make a Design with from_evidence, from_pilot, from_roc_points or load"
            )
        self._parts = parts

    @classmethod
    def from_pilot(
        cls,
        pilot: Any,
        n_pilot: Values | None = None,
        n_main: Values | None = None,
        *,
        scale: Values | None = None,
        model: str = "predictive",
        directional: bool = True,
        trust: float | str = FIXED_TRUST,
        importance: Values | None = None,
    ) -> Design:
        """Design a main study from a pilot that shares no subject with it.

        Parameters
        ----------
        pilot : Study, path or data frame
            The pilot's results. A planning table, whose effects are the z-scores expected in the
            main study, is taken as it is and needs no sample sizes.
        n_pilot, n_main : float, array_like or pandas.Series, optional
            The two studies' sizes, in one unit. The pilot's columns `n` and `n_main`, where it
            has them, come first. A pilot from `read_subjects` knows its own size.
        scale : float, optional
            n_main / n_pilot, in their place.
        model : {"predictive", "plugin"}
            "predictive" allows for the pilot's noise, with an empirical-Bayes prior if it has 20
            usable rows or more. "plugin" takes its effects at face value, tests two-sided, and
            ignores the next two settings; it can find less than BH does.
        directional : bool
            Whether to split each size unequally between the two tails, as the pilot suggests.
            This is done only where both studies have signs.
        trust : "learn" or float
            "learn" lets the main study say how far to follow the pilot, so that a poor pilot costs
            next to nothing against BH. It needs 500 hypotheses; with fewer it means 0.9. A number
            is the chance that a hypothesis's pilot result bears on the main study; otherwise it is
            taken for an average hypothesis. 0 ignores the pilot and, unless importance differs,
            gives Šidák sizes and two-sided tests.
        importance : array_like or pandas.Series, optional
            What each discovery is worth, in place of the pilot's column `importance`.

        Returns
        -------
        Design
            It is constrained if the pilot has a column min_size, max_size or min_power. It comes
            with a warning if the pilot shows no more signal than noise.
        """
        pilot, learn = read_study(pilot), isinstance(trust, str)
        if learn and trust != "learn":
            raise ValueError(f"trust must be 'learn' or a number in [0, 1], not {trust!r}")
        if learn and (model == "plugin" or pilot.expected_z is not None):
            raise ValueError("trust='learn' needs a pilot study's results and the predictive model")
        trust = FIXED_TRUST if learn else probability(trust, "trust")
        kind = PILOT_MODELS[choice(model, "model", tuple(PILOT_MODELS))]
        directional = flag(directional, "directional")
        facts, typical = [["pilot", described(pilot)], *(["note", n] for n in pilot.notes)], None
        curves: Model
        if pilot.expected_z is not None:
            if not (n_pilot is None and n_main is None and scale is None):
                raise ValueError(
                    f"{pilot.source} is a planning table, whose effects are the z-scores expected "
                    "in the main study: give no sample sizes. A pilot needs standard errors or "
                    "p-values"
                )
            curves = PlannedModel(pilot.expected_z)
        else:
            precision, growth, typical, sizes = sample_sizes(pilot, n_pilot, n_main, scale)
            posterior = Posterior.of(as_pilot(pilot), precision, growth)
            facts.append(["sample sizes", sizes])
            learning = {"rule": RULE, "folds": folds_of(pilot.ids)} if learn else None
            curves = kind.of(posterior, trust=trust, directional=directional, learning=learning)
            if posterior.fitted and (caution := curves.caution()):
                warn(caution)
        if importance is None and pilot.importance is not None:
            importance = pilot.importance
        worth, alleles = (
            _importance(importance, pilot.ids),
            (pilot.effect_alleles, pilot.other_alleles),
        )
        parts = Parts(pilot.ids, curves, Limits.of(pilot), facts, worth, typical, *alleles)
        if isinstance(pilot, SubjectStudy):
            seen = Fingerprints.of(pilot)
            parts = replace(parts, subjects=seen, correlation=pilot.rms_correlation)
        return cls(parts)

    @classmethod
    def from_evidence(
        cls,
        pilots: Any = (),
        annotations: Any = None,
        *,
        blocks: Any = None,
        importance: Any = None,
        n_pilot: Values | None = None,
        n_main: float | None = None,
    ) -> Design:
        """Freeze the evidence that `discover` is to use, before the main study exists.

        The hypotheses will be the main study's rows, as they are for BH. The evidence is joined
        to them by id.

        Parameters
        ----------
        pilots, annotations, blocks
            As in `discover`. Tables are frozen with their values, and the main study's columns
            by their names.
        importance : pandas.Series, mapping or table, optional
            What each discovery is worth, by id. An id that it lacks gets the mean.
        n_pilot : float or sequence of float, optional
            Each pilot's sample size, unless it has subjects or a column `n`.
        n_main : float, optional
            The main study's. A test needs no sample sizes, but `compare`, `forecast` and
            `allocate` need both, and `plan` the pilots'.

        Examples
        --------
        >>> import optalloc as oa
        >>> pilot, main = oa.example_studies()
        >>> oa.Design.from_evidence([pilot]).test(main, fdr=0.05).discoveries > 100
        True
        """
        return cls(gathered(pilots, annotations, blocks, importance, n_pilot, n_main))

    @classmethod
    def from_roc_points(
        cls, points: Any, *, method: str = "hull", importance: Values | None = None
    ) -> Design:
        """Design a study from points on each test's ROC.

        Parameters
        ----------
        points : path, data frame or mapping
            A table for `read_roc_points`, or a mapping from each id to its (fpr, tpr). Each curve
            must be that of the main study's whole test, not of a marker in one subject.
        method : {"hull", "smooth", "linear"}
            As in `roc.Empirical.from_points`.
        importance : array_like or pandas.Series, optional
        """
        points = points if isinstance(points, Mapping) else read_roc_points(points)
        Empirical.from_points(points, method=method)  # its errors name the curve at fault
        ids = pd.Index([str(name) for name in points], dtype="string[pyarrow]", name="id")
        fpr, tpr = ([np.asarray(curve[i], float) for curve in points.values()] for i in (0, 1))
        lengths = np.array([x.size for x in fpr])
        model = PointsModel(np.concatenate(fpr), np.concatenate(tpr), lengths, method)
        return cls(Parts(ids, model, Limits(), [], _importance(importance, ids)))

    @classmethod
    def from_endpoints(cls, table: Any, n: float = 100) -> Design:
        """Design a trial of two equal arms from a table with a row for each endpoint.

        Parameters
        ----------
        table : path or data frame
            It has the columns `endpoint`, `kind`, `side` ("higher" or "lower" with treatment, or
            "two-sided") and optionally `min_power`. The kind "mean difference" needs `effect` and
            `sd`; "Cohen's d" needs `effect`; "proportions" needs `control` and `treatment`; and
            "hazard ratio" needs `effect` and `event_share`, the share of subjects with an event.
        n : float
            The number of subjects in each arm. For `plan` it is only where the search starts.

        Notes
        -----
        Each statistic is signed so that the expected effect is positive. A positive `correlation`
        therefore says that two endpoints tend to succeed together, whatever their sides.
        Simulations take every effect as real, unless `null_fraction` or `nulls` is given.
        """
        return cls(endpoint_parts(table, n))

    @classmethod
    def from_plan(cls, plan: Plan) -> Design:
        """Freeze the shares of a plan for `min_power`, with its level, dependence and correlation.

        The plan's curves must be those of z or t tests. `test`, `compare` and `forecast` then
        default to that dependence and correlation, and warn of another, or of another level.
        """
        return cls(plan_parts(plan))

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def ids(self) -> pd.Index:
        """The hypotheses, in the pilot's order."""
        return self._parts.ids

    @property
    def model(self) -> str:
        """Its curves: "predictive", "plugin", "planned", "points", "evidence" or "trial"."""
        return self._parts.model.name

    def _curves_of(self, model: Model) -> Curves:
        curves = model.curves(np.arange(len(self)), np.ones(len(self), bool), self.ids)
        alleles = self._parts.effect_alleles
        return replace(
            curves, correlation=Correlation.of(self._parts.correlation, self.ids, alleles)
        )

    @cached_property
    def _curves(self) -> Curves:
        return self._curves_of(self._parts.model)

    @property
    def roc(self) -> ROC:
        """The power curves. Predictive power is the chance of rejection, nulls included."""
        return self._curves.roc

    @property
    def directional(self) -> bool:
        """Whether a main study with signs will get the directional test."""
        if isinstance(model := self._parts.model, EvidenceModel):
            return any(pilot.signed.any() for pilot in model.pilots)
        return self._curves.test is not None

    @cached_property
    def _usual(self) -> Procedure:
        """What `test` would choose by default."""
        # Constraints may be slow to solve, or impossible at this n. Any fixed shares choose alike.
        sizes = SidakSizes(len(self)) if self._parts.limits else self.sizes
        return choose("fdr", 0.05, "independent", self._curves.weightings(path_of(sizes)))

    @cached_property
    def _shares(self) -> np.ndarray | None:
        parts = self._parts
        if parts.shares is None and parts.limits:
            return np.asarray(self.allocate().weights)
        return parts.shares

    @cached_property
    def sizes(self) -> SizeFunction:
        """The size function: A*, or the fixed shares of a constrained design."""
        if self._shares is None:
            return OptimalSizes(self.roc, self._parts.importance)
        return fixed_shares(self._shares, self.ids, self.roc)

    def constrain(self, alpha: float | None = None, **constraints: Any) -> Design:
        """Return a design whose budget shares are those of a constrained allocation at `alpha`.

        The keywords are those of `allocate`, and add to any that the design has. `test`
        and `save` use the new shares; the bounds themselves hold for the single-step sizes only.
        """
        if frozen_in(self._parts.model):
            raise ValueError("the design's shares are frozen, so it takes no more constraints")
        limits = self._parts.limits.updated(self.ids, alpha, **constraints)
        if limits and isinstance(self._parts.model, EvidenceModel):
            self._parts.model.require_curves()
            # Constrained shares cannot be learned, so each keeps half of an equal one, as a hedge.
            cap = np.inf if limits.max_size is None else limits.max_size
            limits = limits.updated(
                self.ids, None, min_size=np.fmin(limits.alpha / len(self) / 2, cap)
            )
        design = Design(replace(self._parts, limits=limits, shares=None))
        if limits or "_curves" in vars(self):
            design._curves = self._curves
        return design

    def allocate(self, alpha: float | None = None, **constraints: Any) -> Allocation:
        """Return the sizes at `alpha`: by default 0.05, or what was given to `constrain`.

        The keywords are `optalloc.allocate`'s constraints; use `constrain` to make them part of the
        design. The sizes of a directional design are for its directional p-values, and must not
        be compared with two-sided ones. `dependence` and `correlation` are taken too.
        """
        if frozen_in(self._parts.model):
            return frozen_allocation(self._parts, path_of(self.sizes), alpha, constraints)
        assumed = {x: constraints.pop(x) for x in ("dependence", "correlation") if x in constraints}
        limits, importance = self._parts.limits, self._parts.importance
        limits = limits.updated(self.ids, alpha, **constraints)
        allocation = allocate(self.roc, importance=importance, **limits.keywords(), **assumed)
        notes = []
        if self._curves.test is not None:
            notes.append(
                ("p-values", "the sizes are for those that test makes, not two-sided ones")
            )
        if self._usual.weighting.learns and not limits:
            later = "these are the sizes before any learning; test will learn its own"
            notes.append(("trust", later))
        if caution := self._parts.model.caution():
            notes.append(("caution", caution))
        return with_notes(allocation, notes)

    def test(
        self,
        main: Any,
        *,
        fdr: float | None = None,
        fwer: float | None = None,
        fdp: float | None = None,
        confidence: float = 0.9,
        dependence: str = UNSTATED,
        correction: str = "auto",
        max_nulls: int | None = None,
        drop_absent: bool = False,
        adaptive: bool = False,
        permutations: int = 10_000,
        rng: Any = None,
        executor: Any = None,
        workers: int | None = None,
        progress: bool | None = None,
        k: int = 1,
        **options: Any,
    ) -> StudyResult:
        """Test the main study, controlling the FDR, the FWER or the list's own false share.

        Parameters
        ----------
        main : Study, path or data frame
            It is joined to the design by id. A row that the design lacks is tested as an average
            hypothesis, and a row without a p-value is left out of the family. For a table of the
            top rows only, give ``read_study(main, family_size=N)``.
        fdr, fwer, fdp : float
            The level; give exactly one.
        confidence : float
            For `fdp`: the chance that no more than that share of the list is false.
        dependence, correction, max_nulls
            As in `control_fdr`; the last two apply to `fdr` only. For `fwer` and a study from
            `read_subjects`, `dependence` may also be "permutation", which allows for the features'
            own correlation; the baseline is then maxT. For "normal", give `correlation` as in
            `control_fwer`. A design from `from_plan` defaults to what it was planned for.
            For `fdp`, permutation is the default for subjects, and a table of results has no
            default: see `control_fdp`.
        drop_absent : bool
            A hypothesis that `main` lacks keeps its share of the budget, since the table may hold
            the top hits only. Set this if such rows are absent for reasons other than their result.
        adaptive : bool
            For `fdr`: also estimate the share of nulls, which finds more where effects are many.
            The baseline is then Storey's BH. Correlated tests can push the FDR above its level.
        permutations : int
            How many labellings to use, the observed one included. If there are fewer, all are used.
        rng, executor, workers, progress
            As in `optalloc.compare`, for permutation. Long learning shows its progress too.
        k : int
            For `fwer`: control the chance of k or more false rejections, as in `control_fwer`.

        Returns
        -------
        StudyResult
            It comes with a warning if the pilot looks misleading or the contrast reversed.
        """
        options.update(fdr=fdr, fwer=fwer, correction=correction, max_nulls=max_nulls)
        options.update(adaptive=adaptive, k=k, permutations=permutations)
        options.update(fdp=fdp, confidence=confidence)
        level, parts = take_level(options), self._parts
        options = self._held({**options, "dependence": dependence}, *level)
        subjects = isinstance(main, SubjectStudy)
        dependence = dependence_for(level[0], options.pop("dependence"), subjects)
        if isinstance(parts.model, TrialModel):
            main = on_planned_sides(read_study(main), parts.model, self.ids)
        # What was not measured cannot be permuted, and so takes no share.
        drop_absent, given = drop_absent or dependence == "permutation", None
        if self.model == "evidence":
            given = WithEvidence(parts, main, drop_absent)
            family, sizes = given.family, self._with_evidence(given)
            curves: Curves = given.curves
        else:
            family = Family(parts, read_study(main), drop_absent)
            curves, sizes = self._for(family)
        if isinstance(family.main, SubjectStudy):
            permuter = Permuter(family.main, family.place, rng, (executor, workers, progress))
            family.own = replace(family.own, permuter=permuter)
        if dependence == "normal" and self.model != "trial":
            options.setdefault("alternative", family.main.alternative)
        offered = curves.weightings(path_of(sizes), family.own.counted.sum(), family.listed)
        procedure = choose(*level, dependence, offered, **options)
        long = progress is not False and procedure.weighting.learns and len(sizes) > _LONG
        with progress_bar("Learning the weights", long):
            return tested(parts, family, procedure, given)

    def _with_evidence(self, given: WithEvidence) -> SizeFunction:
        rows, ids = given.family.rows, given.family.ids
        if self._shares is not None:
            return WeightedSizes(pd.Series(with_average(self._shares, rows), ids))
        return OptimalSizes(given.curves.roc, given.importance)

    def _held(self, options: dict[str, Any], rate: str, q: float) -> dict[str, Any]:
        if not frozen_in(self._parts.model):
            return options
        return held_to(self._parts, path_of(self.sizes), rate, q, options)

    def _for(self, family: Family) -> tuple[Curves, SizeFunction]:
        """Return the curves and sizes of a main study, which may have new rows or lack signs."""
        if family.rows.size == len(self) and (family.directed.all() or not self.directional):
            return self._curves, self.sizes
        curves = self._parts.model.curves(family.rows, family.directed, family.ids)
        if self._shares is None:
            importance = self._parts.importance
            worth = None if importance is None else with_average(importance, family.rows)
            return curves, OptimalSizes(curves.roc, worth)
        shares = with_average(self._shares, family.rows)
        return curves, fixed_shares(shares, family.ids, curves.roc)

    def _default_replicates(self, options: dict[str, Any]) -> None:
        if self.model == "evidence" and options.get("replicates") is None:
            options["replicates"] = _FEW_STUDIES

    def forecast(
        self,
        *,
        fdr: float | None = None,
        fwer: float | None = None,
        coverage: float = 0.8,
        correlation: Any = None,
        doubt: float = 0.0,
        rng: Any = None,
        **options: Any,
    ) -> Forecast:
        """Predict the main study's discoveries, with this design and with its baseline.

        The interval allows for the pilot's noise, for correlation between tests, and for the main
        study's own luck. Without a pilot study the effects are assumed, and only luck is left.

        Parameters
        ----------
        fdr, fwer : float, optional
            The error rate to control; ``fdr=0.05`` by default.
        coverage : float
            The chance that the prediction interval holds the result.
        correlation : float, optional
            The root mean square correlation between two tests; 0 for independent ones. By default
            it is estimated from the pilot's subjects. From a table of results it is 0.2, as is
            usual in expression data, and less for genetic variants. Any form that `compare` takes
            will do.
        doubt : float
            The share of the pilot's effects that you expect to be absent from the main study, as
            when it has another population or assay. That share is itself taken as uncertain.
        rng, **options
            As in `optalloc.compare`: `replicates`, `dependence`, `null_fraction`, `nulls`,
            `blocks`, `executor`, `workers` and `progress`.

        Examples
        --------
        >>> import optalloc as oa
        >>> pilot, main = oa.example_studies()
        >>> design = oa.Design.from_pilot(pilot, n_pilot=26, n_main=53)
        >>> low, high = design.forecast(fdr=0.05, rng=0).interval
        >>> low < design.test(main, fdr=0.05).discoveries < high
        True
        """
        options.update(coverage=coverage, correlation=correlation, doubt=doubt, rng=rng)
        self._default_replicates(options)
        options.update(fdr=fdr, fwer=fwer)
        options = self._held(options, *take_level(dict(options), default=("fdr", 0.05)))
        return forecast(self._curves, self.sizes, **options)

    def compare(self, q: float = 0.05, **options: Any) -> Comparison:
        """Simulate the main study, and compare this design with BH, Šidák and Bonferroni.

        The options are those of `optalloc.compare`. With a pilot, each replicate draws the true
        effects from the posterior, whichever the model, so `null_fraction` is not needed. An
        effect below one standard error of the pilot is counted as null in a fitted prior.
        `truth` is then the main study's mean z-scores. The design is frozen, so `importance` only
        weights the power that is reported; `sizes` replaces the design's own.
        """
        if options.get("sizes") is None:
            # The allocation, unlike the shares, knows of any budget that constraints left unspent.
            limits = self._parts.limits
            options["sizes"] = self.allocate() if limits and q == limits.alpha else self.sizes
        self._default_replicates(options)
        return compare(self._curves, q, **self._held(options, "fwer", q))

    def plan(
        self,
        power: float | None = None,
        discoveries: float | None = None,
        *,
        assurance: float | None = None,
        n_pilot: float | None = None,
        unit: str = "in total",
        **options: Any,
    ) -> Plan:
        """Find the smallest main study that reaches an average power, or a number of true hits.

        The sizes are optimised anew at each n, within the design's constraints and any given here.

        Parameters
        ----------
        power, discoveries : float
            The target; give one, unless `min_power` is the whole goal.
        assurance : float, optional
            The chance of reaching the target, over all that `forecast` allows for; `correlation`
            and `doubt` are as there. Without it, the target is reached on average if the prior
            fitted to the pilot is right, as in `compare`.
        n_pilot : float, optional
            The pilot's size, if the design was made with `scale`. For a planning table, the size
            at which its effects hold.
        unit : str
            What `n_pilot` counts, and so what the answer does: "in total" or "per group".
        **options
            Those of `optalloc.plan`, such as `fdr`, `fwer` and `rng`. `importance` replaces the
            design's own. With a pilot, `truth` is a function from n to the mean z-scores.
        """
        if frozen_in(self._parts.model):
            raise ValueError("this design is frozen at one sample size: plan from its endpoints")
        if isinstance(evidence := self._parts.model, EvidenceModel):
            evidence.require_curves(main_size=False)
        if (n_pilot := self._parts.n_pilot if n_pilot is None else n_pilot) is None:
            raise ValueError("plan needs n_pilot (--n-pilot), the size at which the effects hold")
        if (reference := number(n_pilot, "n_pilot")) <= 0:
            raise ValueError(f"n_pilot must be positive, not {reference:g}")
        options["assurance"] = assurance
        model, given = self._parts.model, {n: x for n, x in options.items() if x is not None}
        options = {"importance": self._parts.importance, **given}
        added = {name: options.pop(name) for name in CONSTRAINTS if name in options}
        if limits := self._parts.limits.updated(self.ids, None, **added):
            options.update({name: limits.keywords()[name] for name in CONSTRAINTS})
            if "fwer" not in options:
                options.setdefault("fdr", limits.alpha)
        self._default_replicates(options)
        options.update(power=power, discoveries=discoveries)
        growth = Growth(lambda n: self._curves_of(model.grown(n / reference)), unit)
        growth = model.search(growth, reference, options)
        if isinstance(model, TrialModel):  # its effects hold at any n
            return replace(plan(growth, **options), _origin=self._parts)
        return replace(plan(growth, **options), n_pilot=reference)

    def _content(self) -> dict[str, Any]:
        return to_content(replace(self._parts, shares=self._shares))

    @cached_property
    def hash(self) -> str:
        """A hash of the design's content, to pre-register. It is not its file's checksum."""
        return digest(self._content())

    def save(self, path: PathLike) -> str:
        """Write the design to a JSON file, whole or not at all, and return its `hash`."""
        self.hash = write_sealed(path, self._content())
        return self.hash

    @classmethod
    def load(cls, path: PathLike) -> Design:
        """Read a saved design. Nothing is fitted again, and it decides as the saved one did.

        A truncated or edited file, or one from a newer release, raises ValueError.
        """
        content = read_sealed(path)
        try:
            return cls(from_content(content))
        except (AttributeError, IndexError, KeyError, TypeError, ValueError) as error:
            raise ValueError(f"{path} does not hold a whole design: {error!r}") from None

    def _summary(self) -> Summary:
        parts = self._parts
        facts = [(name, text) for name, text in parts.facts]
        facts.append(("model", parts.model.describe()))
        if parts.model.posterior is not None:
            test = "directional, if the main study has signs" if self.directional else "two-sided"
            facts.append(("test", test))
        if parts.model.learning and self._usual.fallback:
            facts.append(("trust", self._usual.fallback))
        if caution := parts.model.caution():
            facts.append(("caution", caution))
        if parts.importance is not None:
            facts.append(
                ("importance", f"{parts.importance.min():g} to {parts.importance.max():g}")
            )
        if parts.limits:
            facts.append(("shares", f"fixed by constraints at alpha = {parts.limits.alpha:g}"))
        if isinstance(parts.model, EvidenceModel):
            title = f"Design with evidence on {counted(len(self), 'id')}"
            return Summary(title, facts, essential=("pilot", "sample sizes", "model"))
        return Summary(f"Design for {hypotheses(len(self))}", facts)


def parts_of(design: Design) -> Parts:
    return design._parts


def frozen_at(design: Design, allocation: Allocation) -> Design:
    """Return the design with the shares, level and dependence of one of its allocations."""
    return Design(allocation_parts(allocation, design._parts))


def _importance(values: Values | None, ids: pd.Index) -> np.ndarray | None:
    if values is None:
        return None
    return as_weights(per_row(values, "importance", ids), "importance", ids)
