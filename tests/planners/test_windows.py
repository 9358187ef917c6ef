import numpy as np
import pytest

from microdispatch.planners.common.windows import WindowMinima


@pytest.mark.parametrize(("size", "reach"), [(1, 0), (2, 1), (9, 4), (17, 8), (6, 9), (40, 3)])
def test_every_window_matches_a_plain_scan(size, reach):
    values = np.random.default_rng(size).integers(0, 5, size).astype(float)
    values[3::7] = np.inf
    windows, at = WindowMinima(values, reach), np.arange(size)
    for low in range(-reach, reach + 1):
        for high in range(low - 1, reach + 1):
            least = windows.minimum(at, low, high)
            first = windows.first_within(at, low, least + 1.5)
            for index in at:
                inside = [i for i in range(index + low, index + high + 1) if 0 <= i < size]
                assert least[index] == min(values[inside], default=np.inf)
                if np.isfinite(least[index]):
                    wanted = next(i for i in inside if values[i] <= least[index] + 1.5)
                    assert index + first[index] == wanted
