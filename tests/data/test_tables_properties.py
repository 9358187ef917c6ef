"""The time and number parsers, fuzzed: the right answer or an InputError, never anything else."""

from contextlib import suppress
from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from microdispatch.data.errors import InputError
from microdispatch.data.tables import TableSource, load_table, parse_time

quick = settings(derandomize=True, deadline=None, max_examples=120, database=None)
ZONES = ["UTC", "Europe/Berlin", "Europe/Dublin", "America/New_York", "Australia/Lord_Howe"]
FORMATS = {
    "%Y-%m-%dT%H:%M:%S": None,
    "%Y/%m/%d %H:%M": None,
    "%Y%m%d%H%M": None,
    "%d.%m.%Y %H:%M": None,
    "%d.%m.%y %H.%M": None,
    "%d/%m/%Y %H:%M": "dmy",
    "%m/%d/%y %I:%M %p": "mdy",
    "%y-%m-%d %H:%M": "ymd",
    "%a, %d %b %Y %H:%M:%S": None,
    "%B %d, %Y %I:%M:%S %p": None,
}
minutes = st.datetimes(datetime(1990, 1, 1), datetime(2060, 1, 1)).map(
    lambda stamp: stamp.replace(second=0, microsecond=0)
)


@quick
@given(minutes, st.sampled_from(list(FORMATS)), st.sampled_from([5, 60, 1440]))
def test_stamps_in_any_format_are_right_or_ambiguous(start, form, step):
    times = pd.date_range(start, periods=30, freq=f"{step}min", tz="UTC")
    frame = pd.DataFrame({"time": times.strftime(form), "x": 1.0})
    try:
        table = load_table(frame)
    except InputError as error:
        assert FORMATS[form] and "--date-order" in str(error)
    else:
        assert list(table.frame.index) == list(times)


@quick
@given(
    st.sampled_from(ZONES),
    st.sampled_from(["2023-03-12", "2023-03-26", "2023-04-01", "2023-10-29", "2023-11-05"]),
    st.integers(0, 40),
    st.sampled_from([15, 30]),
    st.sampled_from(["time", "time end"]),
    st.sampled_from([1, -1]),
)
def test_local_stamps_survive_clock_changes(zone, day, skipped, step, name, order):
    times = pd.date_range(day, periods=100, freq=f"{step}min", tz="UTC")[skipped:]
    stamps = times + pd.Timedelta(minutes=step if "end" in name else 0)
    frame = pd.DataFrame({name: stamps.tz_convert(zone).tz_localize(None), "x": range(len(times))})
    table = load_table(frame[::order], timezone=zone)
    assert list(table.frame.index) == list(times)
    assert table.frame["x"].tolist() == list(range(len(times)))


@quick
@given(
    st.lists(st.integers(-(10**10), 10**10), min_size=1, max_size=5),
    st.integers(0, 4),
    st.sampled_from([(".", ""), (".", ","), (".", "'"), (",", ""), (",", "."), (",", "\xa0")]),
)
def test_numbers_in_any_style_are_right_or_ambiguous(tmp_path_factory, digits, decimals, marks):
    values = [each / 10**decimals for each in digits]
    style = str.maketrans({".": marks[0], ",": marks[1]})
    lines = [
        f"2024-01-13 0{at}:00;{f'{value:,.{decimals}f}'.translate(style)}"
        for at, value in enumerate(values)
    ]
    path = tmp_path_factory.getbasetemp() / "numbers.csv"
    path.write_text("\n".join(["time;x", *lines]), "utf-8")
    try:
        table = load_table(path, columns=["x"])
    except InputError as error:
        assert "--decimal" in str(error)
        table = load_table(TableSource(file=path, decimal=marks[0]), columns=["x"])
    assert table.frame["x"].tolist() == values


SAMPLES = [
    "time,x\n2024-03-31T01:00+01:00,1.5\n2024-03-31T03:00+02:00,-2\n2024-03-31T04:00+02:00,3e2\n",
    "Title\nDate;Hour;x\n27.10.2024;01 - 02;1.000,5\n27.10.2024;02 - 03;2\n27.10.2024;02 - 03;3\n",
    'Year,Month,Day,Hour,x\n2024,1,1,0,"1"\n2024,1,1,1,2\n2024,1,1,2,3\n',
    "date\tperiod\tx\n13 Jan 2024\t47\t1\n13 Jan 2024\t48\t2\n14 Jan 2024\t1\t3\n",
    "Time end,x\n1/13/24 11:00 PM EST,1\n1/14/24 12:00 AM EST,2\n",
]
edits = st.tuples(
    st.integers(0, 100), st.integers(0, 3), st.text('0123456789 ,;.:-+/"\n\tTZaİ²٣', max_size=4)
)


@settings(quick, max_examples=400)
@given(st.sampled_from(SAMPLES), st.lists(edits, min_size=1, max_size=3))
def test_damaged_file_gives_a_sound_table_or_an_input_error(tmp_path_factory, text, changes):
    for at, removed, inserted in changes:
        text = text[:at] + inserted + text[at + removed :]
    path = tmp_path_factory.getbasetemp() / "damaged.csv"
    path.write_text(text, "utf-8")
    with suppress(InputError):
        frame = load_table(path, timezone="Europe/Berlin", columns=["x"]).frame
        assert len(frame) and np.isfinite(frame["x"]).all()
        assert len(set(np.diff(frame.index.asi8))) <= 1


@quick
@given(minutes, st.sampled_from(ZONES))
def test_parse_time_agrees_with_pandas(stamp, zone):
    expected = pd.Timestamp(stamp).tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
    if expected is not pd.NaT and stamp.year < 2038:  # pytz has no later rules
        assert parse_time(stamp.isoformat(), zone) == expected
        assert parse_time(expected.isoformat(), "Asia/Tokyo") == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("2024-10-27T02:30", "occurs twice"),
        ("2024-03-31T02:30", "does not exist"),
        ("01/02/2024 10:00", "not an ISO 8601 time"),
        ("0001-01-01T00:00+05:00", "not an ISO 8601 time"),
        ("now", "not an ISO 8601 time"),
    ],
)
def test_parse_time_refuses(text, message):
    with pytest.raises(InputError, match=message):
        parse_time(text, "Europe/Berlin")
