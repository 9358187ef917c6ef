"""Point forecasts, models of their errors, and sampling of scenarios."""

from ..data.cases.forecasting import ErrorModel, Forecaster
from .custom_errors import with_error_model
from .custom_forecasts import with_forecaster
from .point import case_for_day

__all__ = ["ErrorModel", "Forecaster", "case_for_day", "with_error_model", "with_forecaster"]
