"""The wind energy of one hour, and its effect on the battery."""

import math

import numpy as np
from scipy import fft

from ..common.arrays import Floats
from .config import Wind


def weibull_scale(wind: Wind, speed_m_s: float) -> float:
    """The Weibull scale (m/s) that a configured speed stands for."""
    return speed_m_s / math.gamma(1 + 1 / wind.shape) if wind.speed_is == "mean" else speed_m_s


def power_kw(wind: Wind, speed_m_s: Floats) -> Floats:
    """The turbine's power curve."""
    running = (speed_m_s >= wind.cut_in_m_s) & (speed_m_s < (wind.cut_out_m_s or np.inf))
    output_kw = np.minimum(_kw_per_cubed_speed(wind) * speed_m_s**3, wind.rated_kw or np.inf)
    return np.where(running, output_kw, 0.0)


def energy_law(wind: Wind, speed_m_s: float, charges_kwh: Floats) -> Floats:
    """The chance of each wind energy, rounded down to `charges_kwh`; the last takes the tail."""
    scale = weibull_scale(wind, speed_m_s)
    at_least = np.zeros(len(charges_kwh))
    if scale > 0:
        cut_out = wind.cut_out_m_s or np.inf
        needed = np.clip(np.cbrt(charges_kwh / _kw_per_cubed_speed(wind)), wind.cut_in_m_s, cut_out)
        at_least = np.exp(-((needed / scale) ** wind.shape))
        at_least -= np.exp(-((cut_out / scale) ** wind.shape))
        at_least[charges_kwh > (wind.rated_kw or np.inf) * (1 + 1e-12)] = 0.0
    at_least[0] = 1.0
    return -np.diff(at_least, append=0.0)


def expected_after_wind(values: Floats, law: Floats) -> Floats:
    """E values[min(left + wind, top)] for each level `left`: one correlation, by FFT."""
    # Measured from the top value, everything that overflows the battery contributes zero.
    size = fft.next_fast_len(2 * len(values), real=True)
    spectrum = np.fft.rfft(values - values[-1], size) * np.fft.rfft(law, size).conj()
    return values[-1] + np.fft.irfft(spectrum, size)[: len(values)]


def _kw_per_cubed_speed(wind: Wind) -> float:
    return 0.5 * wind.air_density_kg_m3 * math.pi * wind.rotor_radius_m**2 * wind.efficiency / 1000
