"""Every model. A new one needs its file and a line here."""

from portfolio.models.base import Model
from portfolio.models.cdar import Cdar
from portfolio.models.cvar import Cvar
from portfolio.models.equal_weight import EqualWeight
from portfolio.models.evar import Evar
from portfolio.models.fixed import Fixed
from portfolio.models.hrp import Hrp
from portfolio.models.inverse_volatility import InverseVolatility
from portfolio.models.lpm import Lpm
from portfolio.models.mad import Mad
from portfolio.models.max_diversification import MaxDiversification
from portfolio.models.max_ir import MaxIr
from portfolio.models.max_return import MaxReturn
from portfolio.models.max_sharpe import MaxSharpe
from portfolio.models.max_target import MaxTarget
from portfolio.models.mean_variance import MeanVariance
from portfolio.models.min_shortfall import MinShortfall
from portfolio.models.min_tracking_error import MinTrackingError
from portfolio.models.min_variance import MinVariance
from portfolio.models.risk_parity import RiskParity
from portfolio.models.scenarios import Scenarios
from portfolio.models.var import Var

_ALL: tuple[type[Model], ...] = (
    MaxIr,
    MeanVariance,
    Lpm,
    Var,
    Cvar,
    MinShortfall,
    MaxTarget,
    Scenarios,
    EqualWeight,
    MinTrackingError,
    MinVariance,
    MaxSharpe,
    MaxReturn,
    Mad,
    Cdar,
    Evar,
    RiskParity,
    Hrp,
    InverseVolatility,
    MaxDiversification,
    Fixed,
)

MODELS = {model.name: model for model in _ALL}
DEFAULT_MODEL = MaxIr.name
