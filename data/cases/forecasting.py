"""What a forecaster and an error model of your own must offer."""

from collections.abc import Mapping
from typing import Protocol

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike


class Forecaster(Protocol):
    """Makes day-ahead point forecasts, in place of ours and of the history's."""

    def forecast(
        self, history: pd.DataFrame, times: pd.DatetimeIndex
    ) -> pd.DataFrame | Mapping[str, ArrayLike]:
        """By series, a value for each of `times`, in order. `history` ends just before them."""
        ...


class ErrorModel(Protocol):
    """Samples forecast errors, in place of those that are stated or learned."""

    def sample(
        self,
        forecast: pd.DataFrame,
        past_errors: pd.DataFrame,
        count: int,
        generator: np.random.Generator,
    ) -> Mapping[str, ArrayLike]:
        """By series, errors (actual less forecast) shaped (count, period of `forecast`)."""
        ...
