"""From a pilot's summary statistics to a prior, to predictive power curves."""

from optalloc.pilot._agreement import Agreement, agreement, require_independent
from optalloc.pilot._models import (
    MODELS,
    PILOT_MODELS,
    CountsModel,
    Model,
    PlannedModel,
    PointsModel,
)
from optalloc.pilot._posterior import Posterior
from optalloc.pilot._sample_sizes import sample_sizes
from optalloc.pilot._trial import TrialModel
from optalloc.pilot._truth import Curves
from optalloc.pilot._uncertain_truth import Correlation
from optalloc.pilot.learning._learner import RULE, folds_of
from optalloc.pilot.learning._weightings import FEWEST_TO_LEARN, FIXED_TRUST, Learned

# A model in a file of its own imports `Model`, so it is listed here.
MODELS[TrialModel.name] = TrialModel
