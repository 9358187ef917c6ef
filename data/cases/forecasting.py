"""What a forecaster and an error model of your own must offer."""

from collections.abc import Mapping
from typing import Protocol

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike


class Forecaster(Protocol):
    """A source of day-ahead point forecasts, in place of ours and of the history's."""

    def forecast(
        self, history: pd.DataFrame, times: pd.DatetimeIndex
    ) -> pd.DataFrame | Mapping[str, ArrayLike]:
        """Return by series a value for each of `times`, in order. `history` ends just before."""
        ...


class ErrorModel(Protocol):
    """A sampler of forecast errors, in place of those that are stated or learned."""

    def sample(
        self,
        forecast: pd.DataFrame,
        past_errors: pd.DataFrame,
        count: int,
        generator: np.random.Generator,
    ) -> Mapping[str, ArrayLike]:
        """Return by series the errors (actual less forecast), as (count, period of `forecast`)."""
        ...
