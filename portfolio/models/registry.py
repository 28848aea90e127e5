"""Every model. A new one needs its file and a line here."""

from portfolio.models.base import Model
from portfolio.models.equal_weight import EqualWeight
from portfolio.models.max_ir import MaxIr
from portfolio.models.mean_variance import MeanVariance
from portfolio.models.min_tracking_error import MinTrackingError

_ALL: tuple[type[Model], ...] = (
    MaxIr,
    MeanVariance,
    EqualWeight,
    MinTrackingError,
)

MODELS = {model.name: model for model in _ALL}
DEFAULT_MODEL = MaxIr.name
