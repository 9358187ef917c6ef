"""Write the made-up heat demand of cases/library_chp.yaml, beside its measured data."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from sites import CASES

TIMES = pd.date_range("2019-01-01", "2019-12-31 23:00", freq="h", tz="UTC")


def heat_kw(generator):
    """Hot water, and heating below 17 degrees, which is set back at night and boosted at dawn."""
    hour, day = TIMES.hour.to_numpy(), TIMES.dayofyear.to_numpy()
    weather_c = lfilter([1], [1, -0.985], generator.normal(0, 0.45, len(TIMES)))
    air_c = 13 - 8 * np.cos((day - 15) * 2 * np.pi / 365) - 3 * np.cos((hour - 3) * np.pi / 12)
    use = np.select([hour < 5, hour < 9, hour < 22], [0.45, 1.35, 1.0], 0.45)
    kw = use * (40 + 18 * (17 - air_c - weather_c).clip(0))
    return kw * generator.normal(1, 0.06, len(TIMES))


if __name__ == "__main__":
    table = pd.DataFrame({"time": TIMES, "heat": heat_kw(np.random.default_rng(0)).round(1)})
    table.to_csv(CASES / "library_heat.csv", index=False)
