"""Intervals, checked by how often they cover a known truth."""

import numpy as np
import pytest
from scipy import signal, stats

from microdispatch.studies.evaluation.statistics import (
    interval,
    ratio_interval,
    ratio_interval_by_month,
    ratio_interval_in_time,
    whole_months,
)

SHARE = 0.8


def skewed(generator, shape, correlation, spread):
    """Lognormal with mean 1, and a logarithm that is autoregressive along each row."""
    noise = generator.normal(size=(shape[0], shape[1] + 50))
    wave = signal.lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], noise)[:, 50:]
    return np.exp(spread * wave - spread**2 / 2)


def savings(days, correlation, spans=2000):
    """What a policy saved and could have saved, each shaped (span, day)."""
    generator = np.random.default_rng(0)
    attainable, missed = (skewed(generator, (spans, days), correlation, s) for s in (0.6, 0.8))
    return attainable - (1 - SHARE) * missed, attainable


def coverage(estimate, gain, attainable):
    low, high = np.array(list(map(estimate, gain, attainable))).T
    return np.mean((low < SHARE) & (high > SHARE))


def dates(first, last):
    return np.arange(np.datetime64(first), np.datetime64(last) + np.timedelta64(1, "D"))


def test_the_interval_of_a_mean_is_students():
    samples = np.random.default_rng(0).normal(size=12)
    assert interval(samples) == pytest.approx(
        tuple(stats.ttest_1samp(samples, 0).confidence_interval())
    )


def test_the_interval_of_a_share_covers_independent_days():
    assert 0.93 < coverage(ratio_interval, *savings(200, 0)) < 0.97


@pytest.mark.parametrize("days", [14, 28, 90, 240])
def test_the_interval_in_time_covers_dependent_days_as_a_plain_one_does_not(days):
    spans = savings(days, 0.5)
    assert 0.925 < coverage(ratio_interval_in_time, *spans) < 0.975
    assert coverage(ratio_interval, *spans) < 0.85


def test_months_cover_a_charge_that_is_missed_by_the_month():
    span = dates("2025-01-01", "2025-06-30")
    month = span.astype("datetime64[M]").astype(int) % 12
    gain, attainable = (each[:, month] for each in savings(6, 0))
    assert coverage(lambda *days: ratio_interval_by_month(*days, span), gain, attainable) > 0.9
    assert coverage(ratio_interval_in_time, gain, attainable) < 0.9


def test_too_few_days_or_whole_months_give_no_interval():
    gain, attainable = (each[0] for each in savings(118, 0, spans=1))
    assert np.isnan(ratio_interval_in_time(gain[:13], attainable[:13])).all()
    two, three = dates("2025-01-02", "2025-04-29"), dates("2025-01-03", "2025-04-30")
    assert whole_months(two).astype(str).tolist() == ["2025-02-01", "2025-03-01"]
    assert np.isnan(ratio_interval_by_month(gain, attainable, two)).all()
    middle = np.mean(ratio_interval_by_month(gain, attainable, three))
    assert middle == pytest.approx(gain.sum() / attainable.sum())
