"""From a pilot's summary statistics to a prior, to predictive power curves."""

from optalloc.pilot._agreement import Agreement, agreement, require_independent, require_separate
from optalloc.pilot._evidence import Column, EvidenceCurves, EvidenceModel, PilotScores
from optalloc.pilot._models import (
    PILOT_MODELS,
    CountsModel,
    Model,
    PlannedModel,
    PointsModel,
)
from optalloc.pilot._posterior import Posterior, scores_of_pilot
from optalloc.pilot._sample_sizes import sample_sizes
from optalloc.pilot._trial import TrialModel
from optalloc.pilot._truth import Curves
from optalloc.pilot._uncertain_truth import Correlation, are_variants
from optalloc.pilot.learning._annotations import binned
from optalloc.pilot.learning._estimate import Estimate
from optalloc.pilot.learning._folds import folds_of
from optalloc.pilot.learning._learner import RULE
from optalloc.pilot.learning._weightings import FEWEST_TO_LEARN, FIXED_TRUST, Learned

#: All that a saved design may hold.
MODELS: dict[str, type[Model]] = {
    **PILOT_MODELS,
    **{model.name: model for model in (PlannedModel, PointsModel, EvidenceModel, TrialModel)},
}
