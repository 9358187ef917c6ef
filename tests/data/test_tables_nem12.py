"""NEM12, with made-up readings."""

import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from microdispatch.data import InputError, ReadOptions, read_series
from microdispatch.data.tables import load_table

HEADER = "100,NEM12,202507010900,FROM,TO"


def channel(suffix="E1", unit="kWh", minutes=30, nmi="4100000001", meter="M1"):
    return f"200,{nmi},E1B1Q1,1,{suffix},N1,{meter},{unit},{minutes},"


def day(value, date=20250406, count=48, quality="A", updated=20250501000000):
    return f"300,{date},{f'{value},' * count}{quality},,,{updated},"


@pytest.fixture
def write(tmp_path):
    def write(*records, name="upload"):
        (tmp_path / name).write_bytes("\r\n".join([HEADER, *records, "900", ""]).encode())
        return tmp_path / name

    return write


def values(path, column="E1", unit=None, **options):
    return read_series(path, column, ReadOptions(**options), unit=unit).frame[column].tolist()


@pytest.mark.parametrize(
    ("unit", "minutes", "value"),
    [("Wh", 5, 250), ("KWH", 15, 0.75), ("MWh", 30, 0.0015), ("kVArh", 30, 1.5), ("kW", 30, 3)],
)
@pytest.mark.parametrize("given", [None, "kWh"])
def test_the_file_gives_the_unit_and_the_step(write, unit, minutes, value, given):
    path = write(channel("E1", unit, minutes), day(value, count=1440 // minutes))
    assert values(path, unit=given) == pytest.approx([3] * (1440 // minutes))


@pytest.mark.parametrize(
    ("option", "hour"), [(None, 14), ("Australia/Sydney", 14), ("Australia/Perth", 16)]
)
def test_the_clock_has_no_summer_time(write, option, hour):
    table = read_series(write(channel(), day(1)), "E1", ReadOptions(timezone=option))
    assert (table.frame.index[0], len(table.frame)) == (pd.Timestamp(f"2025-04-05T{hour}:00Z"), 48)
    assert bool(table.warnings) == bool(option)


def test_channels_are_columns_and_keep_their_own_span_and_step(write):
    later = [channel("B1", minutes=15), day(0.5, 20250407, 96), channel("V1", "V"), day(240)]
    path = write(channel(), day(1), "500,O,S01,20250407120000,", day(1, 20250407), *later)
    assert values(path) == [2] * 96
    assert values(path, "B1") == [2] * 96
    both = load_table(path, timezone="Australia/Sydney", columns=["E1", "B1"], allow_gaps=True)
    assert both.frame.count().to_dict() == {"E1": 192, "B1": 96}
    with pytest.raises(InputError, match=r"no column 'E2'.*'E1', 'B1'"):
        values(path, "E2")


def test_a_new_meter_may_have_another_step_and_unit(write):
    path = write(channel(), day(1), channel("E1", "Wh", 5, meter="M2"), day(250, 20250407, 288))
    assert values(path) == pytest.approx([2] * 288 + [3] * 288)


def test_connections_are_never_mixed(write):
    path = write(channel(), day(1), channel(nmi="4100000002"), day(2, 20250407))
    with pytest.raises(InputError, match=r"'4100000001', '4100000002'.*--table 4100000001\)"):
        values(path)
    assert values(path, table=4100000002) == [4] * 48


def test_null_data_is_a_gap_and_estimates_are_reported(write):
    events = ["400,1,40,A,,", "400,41,42,N,,", "400,43,48,S14,9,"]
    path = write(channel(), day(1, quality="V"), *events, day(0, 20250407, quality="N"))
    with pytest.raises(InputError, match=r"line 3.*50 missing.*20:00\+10:00"):
        values(path)
    table = read_series(path, "E1", ReadOptions(gaps="keep"))
    assert np.flatnonzero(table.frame["E1"].isna()).tolist() == [40, 41, *range(48, 96)]
    assert "6 estimated or substituted" in table.warnings[0]


def test_the_latest_revision_of_a_day_is_taken(write):
    assert values(write(channel(), day(2, updated=20250601000000), channel(), day(1))) == [4] * 48
    path = write(channel(), day(2), channel(), day(1))
    with pytest.raises(InputError, match=r"line 5.*in line 3.*--repeats last"):
        values(path)
    assert values(path, repeats="last") == [2] * 48


def test_zip_archives(write, tmp_path):
    def zipped(*paths):
        with zipfile.ZipFile(tmp_path / "archive", "w", zipfile.ZIP_DEFLATED) as archive:
            for path in paths:
                archive.write(path, path.name)
        return tmp_path / "archive"

    one, two = write(channel(), day(1), name="a"), write(channel(), day(2, 20250407), name="b")
    assert values(zipped(one)) == [2] * 48
    assert values(zipped(two, one)) == [2] * 48 + [4] * 48
    two.write_text("Read me")
    with pytest.raises(InputError, match=r"archive of 2 files.*'a', 'b'"):
        values(zipped(one, two))
    with pytest.MonkeyPatch.context() as patch, pytest.raises(InputError, match="unpacks to more"):
        patch.setattr("microdispatch.data.tables.formats.packed.MAX_FILE_BYTES", 100)
        values(zipped(one))


def test_without_a_header_no_record_is_passed_over(tmp_path):
    records = ["Meter data", channel(), "# Checked", day(1), channel(), day(2, 20250407)]
    (tmp_path / "upload").write_text("\n".join(records))
    table = read_series(tmp_path / "upload", "E1")
    assert table.frame["E1"].tolist() == [2] * 48 + [4] * 48
    assert "may be cut short" in table.warnings[0]


def test_saved_as_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for record in (HEADER, channel(), day(2), "900"):
        book.active.append([int(cell) if cell.isdecimal() else cell for cell in record.split(",")])
    book.save(tmp_path / "saved.xlsx")
    assert values(tmp_path / "saved.xlsx") == [4] * 48


@pytest.mark.parametrize(
    ("records", "message"),
    [
        ([channel(), day(1, count=47)], "line 3: The day has 47 values.*need 48"),
        ([channel(), day(1, count=96)], "line 3: The day has 96 values"),
        ([channel(), day(1)[:40]], "line 3: The day has 14 values"),
        ([channel(), day(1, 20250230)], "line 3: '20250230' is not a date"),
        ([channel(), day("1x")], "line 3: '1x' in column 'E1' is not a number"),
        ([channel(minutes=0), day(1)], "line 2: '0' is not an interval length"),
        ([channel(), day(1), "400,1,49,A,,"], "line 4: The 400 record"),
        ([day(1)], "line 2: A record that starts with '300'"),
        (["250,4100000001,11,1,11"], "NEM13"),
        ([], "no readings"),
    ],
)
def test_damage_is_reported_by_line(write, records, message):
    with pytest.raises(InputError, match=message):
        values(write(*records))
