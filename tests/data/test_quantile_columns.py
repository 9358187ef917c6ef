"""Reading quantiles, and warning of the forecasts that are not read."""

import json

import numpy as np
import pytest
from support.small import GRID, small_case, table

from microdispatch.data import InputError, load_case

DAY = table(load=[10, 20], price=[0.1, 0.2])
BAND = {"load_forecast_p10": [8, 15], "load_forecast_p90": [12, 25]}


def loaded(folder, frame, field="forecast", **source):
    frame.to_csv(folder / "table.csv")
    fields = {"grid": GRID, "loads": {"site": {"demand": "load"}}}
    fields[field] = {"file": "table.csv", **source}
    (folder / "case.yaml").write_text(json.dumps(fields))
    return load_case(folder / "case.yaml")


@pytest.mark.parametrize("field", ["forecast", "history"])
def test_quantiles_are_read_under_any_spelling_and_resampled(tmp_path, field):
    frame = DAY.assign(**{"Load Forecast P05 (kW)": [8, 16], "low": 0, "high": [0.01, 0.03]})
    series = {"load_forecast_p95": {"column": "high", "unit": "MW"}}
    with pytest.raises(InputError, match="'load_forecast_p05' beside it has none"):
        loaded(tmp_path, frame, field, series=series)
    series["load_forecast_p05"] = {"unit": "kW"}
    case = loaded(tmp_path, frame, field, series=series, step_minutes=120)
    row = getattr(case, field).iloc[0]
    assert (row["load_forecast_p5"], row["load_forecast_p95"], case.warnings) == (12, 20, ())


@pytest.mark.parametrize("scaled", ["load", "load_forecast"])
def test_a_scale_must_be_stated_for_the_quantiles_too(tmp_path, scaled):
    frame = DAY.assign(**{scaled: 1}, **BAND)
    with pytest.raises(InputError, match=r"load_forecast_p10: \{scale: 2"):
        loaded(tmp_path, frame, "history", series={scaled: {"scale": 2}})


def test_the_median_stands_in_for_a_missing_forecast(tmp_path):
    frame = DAY.rename(columns={"load": "load_forecast_p50"})
    assert loaded(tmp_path, frame).forecast["load"].tolist() == [10, 20]
    mapped = loaded(tmp_path, DAY.rename(columns={"load": "a"}), series={"load_forecast_p50": "a"})
    assert mapped.forecast["load"].tolist() == [10, 20]
    assert small_case(frame.assign(load=3)).forecast["load"].tolist() == [3, 3]
    history = frame.assign(load=1, load_forecast=[7, np.nan])
    assert small_case(None, history).history["load_forecast"].tolist() == [7, 20]
    with pytest.raises(InputError, match="no column 'load'"):
        small_case(None, frame)


@pytest.mark.parametrize("level", ["0", "100", "97.5"])
def test_an_impossible_level_is_refused(tmp_path, level):
    with pytest.raises(InputError, match=rf"table.csv, column 'load_forecast_p{level}'.*1 to 99"):
        loaded(tmp_path, DAY.assign(**{f"load_forecast_p{level}": 1}))


def test_a_level_given_twice_is_refused():
    with pytest.raises(InputError, match="several columns hold"):
        small_case(DAY.assign(load_forecast_p5=1, load_forecast_p05=2))


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        (BAND | {"load_forecast_p90": [12, 14]}, 'is above "load_forecast_p90" at 2026-03-02T01'),
        ({"load_forecast_p10": -2, "load_forecast_p90": 2}, '"load" lies outside its quantiles'),
        ({"load_p10": 1}, 'Did you mean "load_forecast_p10"?'),
        ({"load_forecast_q05": 1}, 'Did you mean "load_forecast_p5"?'),
        ({"loads_forecast_p90": 1}, 'Did you mean "load_forecast_p90"?'),
        ({"load_forecast": 1}, 'taken from "load"'),
        ({"wind_forecast": 1}, "the forecast of none of the series"),
        ({"wind_forecast": 1, "wind": 1, "remark": 1, "load2": 1}, None),
    ],
)
def test_a_doubtful_column_gets_a_warning_that_names_the_file(tmp_path, columns, words):
    warnings = loaded(tmp_path, DAY.assign(**columns)).warnings
    assert len(warnings) == bool(words)
    assert all(each.startswith("table.csv") and words in each for each in warnings)


def test_other_forecasts_that_are_left_unread_are_warned_of(tmp_path):
    (warning,) = small_case(None, DAY.assign(load_forcast=1)).warnings
    assert 'Did you mean "load_forecast"?' in warning
    (warning,) = small_case(DAY.assign(price_forecast_p90=1), known_ahead=["price"]).warnings
    assert "known ahead" in warning
    DAY.assign(load_forecast_p90=30).drop(columns="price").to_csv(tmp_path / "own.csv")
    case = loaded(tmp_path, DAY.drop(columns="load"), series={"load": {"file": "own.csv"}})
    (warning,) = case.warnings
    assert warning.startswith("own.csv") and "under `series`" in warning


def test_a_column_that_a_device_reads_is_no_quantile():
    loads = {"site": {"demand": "load"}, "other": {"demand": "load_forecast_p90"}}
    case = small_case(DAY.assign(load_forecast_p90=1), loads=loads)
    assert case.with_forecast(2 * case.forecast_values).forecast["load_forecast_p90"].sum() == 4
    assert case.warnings == ()
