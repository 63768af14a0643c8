"""Redraw the images in this folder from the example studies: python docs/images/draw.py"""

from functools import partial
from importlib.resources import files
from io import StringIO
from pathlib import Path

from matplotlib.figure import Figure

import optalloc as oa

pilot, main = oa.example_studies()
design = oa.Design.from_pilot(pilot, n_pilot=26, n_main=53, trust="learn")
data = files("optalloc") / "data"
proteins = oa.discover(data / "proteomics.csv.gz", annotations=["log_peptides"], fdr=0.05)
cohorts = {x: data / f"microbiome-{x}.csv.gz" for x in ("feng", "yu", "vogtmann", "hannigan")}
curves = oa.roc.Gaussian({"a": 0.5, "b": 1.5, "c": 2.5, "d": 3.5, "e": 5.0}, "greater")
patients = oa.read_subjects(data / "leukaemia-panel.csv.gz", "group", case="BCR/ABL", ignore="age")
plots = {
    "false-share": partial(oa.plot.false_share, oa.discover(patients, fdp=0.1, rng=0)),
    "boundary": partial(oa.plot.boundary, oa.discover(main, [pilot], fdr=0.05)),
    "weights": partial(oa.plot.weights, proteins),
    "histograms": partial(oa.plot.histograms, proteins),
    "pilots": partial(
        oa.plot.pilots, oa.discover(data / "microbiome-zeller.csv.gz", cohorts, fdr=0.05)
    ),
    "paper": partial(oa.plot.rocs, oa.allocate(curves)),
    "sizes": partial(oa.plot.sizes, design),
    "rocs": partial(oa.plot.rocs, design),
    "power": partial(oa.plot.power, design.compare(replicates=200, rng=0)),
    "sample-size": partial(oa.plot.sample_size, design.plan(discoveries=100, assurance=0.8, rng=0)),
}
for name, plot in plots.items():
    size, dpi = ((4.8, 4.8), 130) if name == "boundary" else ((4.4, 4.8), 96)
    figure = Figure((4.4, 2.6) if name == "pilots" else size, dpi, layout="constrained")
    plot(ax=figure.add_subplot())
    figure.savefig(Path(__file__).with_name(f"{name}.png"), metadata={"Software": None})

endpoints = """endpoint,kind,effect,sd,control,treatment,event_share,side,min_power
progression,hazard ratio,0.72,,,,0.7,lower,0.9
response,proportions,,,0.30,0.42,,higher,0.8
pain,mean difference,-0.7,2.2,,,,lower,0.8
function,Cohen's d,0.25,,,,,higher,0.8
"""
trial = oa.Design.from_endpoints(StringIO(endpoints))
plan = trial.plan(fwer=0.025, dependence="normal", correlation=0.5, stepwise=True, rng=0)
figure = Figure((5.2, 4.8), 96, layout="constrained")
oa.plot.sample_size(plan, ax=figure.add_subplot())
figure.savefig(Path(__file__).with_name("trial.png"), metadata={"Software": None})
