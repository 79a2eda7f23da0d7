"""Plan integrated power, heat and hydrogen systems under uncertain wind."""

from ies.components import *  # noqa: F403
from ies.errors import *  # noqa: F403
from ies.modelling import Component as Component
from ies.modelling import Investment as Investment
from ies.modelling import Schedule as Schedule
from ies.plan import Plan as Plan
from ies.system import System as System
from ies.time_axis import TimeAxis as TimeAxis
from ies.uncertainty.settings import ErrorCovariance as ErrorCovariance
from ies.uncertainty.settings import Uncertainty as Uncertainty
