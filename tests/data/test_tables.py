"""Reading tables: saved in other ways, ambiguous, damaged and too large."""

import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from microdispatch.data.errors import InputError
from microdispatch.data.tables import (
    ReadOptions,
    TableSource,
    load_table,
    read_series,
)

CLEAN = """time,load,price
2024-05-13 00:00,1200.5,0.1
2024-05-13 01:00,90,-0.02
2024-05-13 02:00,80.25,0.3
2024-05-13 03:00,70,0.4
"""
LINES = CLEAN.splitlines()
GERMAN = CLEAN.replace(",", ";").replace(".", ",").replace("2024-05-13", "13.05.2024")


@pytest.fixture
def write(tmp_path):
    def write(content, name="table.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return write


def rows(values, start="2024-05-13", minutes=60, name="x"):
    times = pd.date_range(start, periods=len(values), freq=f"{minutes}min")
    return "\n".join([f"time,{name}", *(f"{t},{v}" for t, v in zip(times, values, strict=True))])


def clock_rows(*times):
    return "\n".join(["time,x", *(f"{time},{at}" for at, time in enumerate(times))])


RESAVED = {
    "utf-16": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "old mac": CLEAN.replace("\n", "\r").encode("utf-8-sig"),
    "german": ("Zählerstände\n\n" + GERMAN.replace("1200", "1.200")).encode("cp1252"),
    "french": GERMAN.replace("1200", "1\u202f200").replace("-0", "\u22120"),
    "english thousands": CLEAN.replace("1200.5", '"1,200.50"').replace("-0.02", "($0.02)"),
    "american": CLEAN.replace("2024-05-13 0", "5/13/24 ")
    .replace(" 0:", " 12:")
    .replace(":00,", ":00 AM,"),
    "midnight left out": CLEAN.replace(" 00:00", ""),
    "case and padding": CLEAN.upper().replace(",", " , "),
    "newest first": "\n".join([LINES[0], *LINES[:0:-1]]),
    "title and totals": f"Exported,2024-06-01\n2024-06-01\n,,\n{CLEAN},,\nTotal,1440.75,0.78",
    "page header": "\n".join([*LINES[:3], "", "Page 2", LINES[0], *LINES[3:]]),
    "remark": "\n".join([*LINES[:3], "# meter swapped", *LINES[3:]]),
    "index column": "\n".join(f"{at - 1 if at else ''},{line}" for at, line in enumerate(LINES)),
    "each line one cell": "\n".join(f'"{line}"' for line in LINES),
    "units in names": CLEAN.replace("load,price", "Load (kW),Price [EUR/kWh]"),
    "late logger": CLEAN.replace("01:00", "01:00:02").replace("03:00", "02:59:59.999"),
    "offsets": CLEAN.replace(":00,", ":00+02:00,").replace("03:00+02:00", "01:00Z"),
}


@pytest.mark.parametrize("name", RESAVED)
def test_resaved_file_reads_the_same(write, name):
    table = load_table(write(RESAVED[name]), timezone="Europe/Berlin", columns=["load", "price"])
    assert table.frame.to_dict("list") == {
        "load": [1200.5, 90, 80.25, 70],
        "price": [0.1, -0.02, 0.3, 0.4],
    }
    assert list(table.frame.index) == list(pd.date_range("2024-05-12T22:00Z", periods=4, freq="h"))
    assert (table.step_h, table.warnings) == (1, ())


def test_frames_parquet_and_workbooks_read_like_csv(write, tmp_path):
    expected = load_table(write(CLEAN), timezone="Europe/Berlin").frame
    local = expected.tz_convert("Europe/Berlin")
    local.to_parquet(tmp_path / "a.parquet")
    local.tz_localize(None).to_excel(tmp_path / "a.xlsx")
    frames = [local, local.reset_index(), local.tz_localize(None).rename_axis(None)[::-1]]
    for source in [*frames, tmp_path / "a.parquet", tmp_path / "a.xlsx"]:
        pd.testing.assert_frame_equal(load_table(source, timezone="Europe/Berlin").frame, expected)
    with pytest.raises(InputError, match=r"row 2.*gap"):
        load_table(local.drop(local.index[1]))


def test_only_the_columns_asked_for_are_parsed(write):
    path = write(CLEAN.replace("0.3", "ask Anna"))
    assert list(load_table(path, columns=["LOAD"], optional=["wind"]).frame) == ["LOAD"]
    assert load_table(path, columns=[]).frame.shape == (4, 0)
    with pytest.raises(InputError, match=r"no column 'lod'. Did you mean 'load'.*'price'"):
        load_table(path, columns=["lod"])
    with pytest.raises(InputError, match=r"no column '2'.*without quotes"):
        load_table(path, columns=["2"])
    assert load_table(write("\n".join(LINES[:2]))).step_h is None


DAY = "2024-05-13"
DOUBTS = [
    # content, what the message says, the options that settle it, values, first start
    (
        clock_rows("01/02/2024 00:00", "01/02/2024 01:00"),
        "--date-order",
        {"date_order": "mdy"},
        [0, 1],
        "2024-01-02",
    ),
    (
        clock_rows("31.12. 23:00", "01.01. 00:00"),
        "--year",
        {"year": 2023},
        [0, 1],
        "2023-12-31 23:00",
    ),
    (
        f"time;x\n{DAY} 00:00;1.234\n{DAY} 01:00;987",
        "--decimal",
        {"decimal": ","},
        [1234, 987],
        DAY,
    ),
    (
        f"time\tx\n{DAY} 00:00\t1,234\n{DAY} 01:00\t2",
        "--decimal",
        {"decimal": "comma"},
        [1.234, 2],
        DAY,
    ),
    (rows([1, 2]) + "\n\n" + rows([3, 4]), "--block", {"block": 2}, [3, 4], DAY),
    (rows([1, "n/a", 4]), "line 3.*--gaps", {"gaps": "hold"}, [1, 1, 4], DAY),
    (rows([1, "", 4]), "--gaps", {"gaps": "interpolate"}, [1, 2.5, 4], DAY),
    (rows([1, "", 4, "", 6]), "drop", {"gaps": "drop"}, [1, 4, 6], DAY),
    (
        clock_rows(f"{DAY} 00:00", f"{DAY} 01:00", f"{DAY} 03:00"),
        "line 4.*--gaps",
        {"gaps": "zero"},
        [0, 1, 0, 2],
        DAY,
    ),
    (
        clock_rows(f"{DAY} 00:00", f"{DAY} 01:00", f"{DAY} 01:00"),
        "line 4.*--repeats",
        {"repeats": "mean"},
        [0, 1.5],
        DAY,
    ),
    (
        f"time,zone,x\n{DAY} 00:00,A,1\n{DAY} 00:00,B,2",
        "--where 'zone=A'",
        {"where": "zone=B"},
        [2],
        DAY,
    ),
    (f"date,hour,x\n{DAY},1,5\n{DAY},2,6", "--stamps", {"stamps": "end"}, [5, 6], DAY),
    (
        f"date,period,x\n{DAY},2,5\n{DAY},3,6",
        "--period-minutes",
        {"period_minutes": 30},
        [5, 6],
        f"{DAY} 00:30",
    ),
    ("at,x\n1715558401,1\n1715562000,2", "--time-column", {"time_column": "at"}, [1, 2], DAY),
    (
        clock_rows(*(f"2023-10-29 0{h}:00" for h in (1, 2, 2, 3))),
        "--timezone",
        {"timezone": "europe/berlin"},
        [0, 1, 2, 3],
        "2023-10-28 23:00",
    ),
    (
        clock_rows(*(f"2023-03-26 0{h}:00" for h in (0, 1, 3))),
        "--timezone",
        {"timezone": "CET"},
        [0, 1, 2],
        "2023-03-25 23:00",
    ),
    (clock_rows(f"{DAY} 08:00 CST"), "--timezone", {"timezone": "Asia/Shanghai"}, [0], DAY),
]


@pytest.mark.parametrize(("content", "message", "options", "values", "first"), DOUBTS)
def test_doubt_names_the_option_that_settles_it(write, content, message, options, values, first):
    path = write(content)
    with pytest.raises(InputError, match=message):
        read_series(path, "x")
    frame = read_series(path, "x", ReadOptions(**options)).frame
    assert frame["x"].tolist() == values
    assert frame.index[0] == pd.Timestamp(first, tz="UTC")


FAULTS = [
    ("", "no rows"),
    ("time,load\n", "no rows"),
    (b"\x89PNG\x00\x00\x01\x02" + bytes(range(256)), "not text"),
    ("<html><table>", "HTML"),
    (b"PK\x03\x04 cut short", "damaged"),
    (b"PAR1 cut short", "damaged"),
    (CLEAN.replace("80.25", "80,25"), "line 4.*decimal comma"),
    (CLEAN.replace("80.25", '"80,25"'), "line 4.*not a number with a decimal point"),
    (CLEAN.replace("80.25", '"80.25'), "line 4.*quotation mark"),
    (CLEAN.replace("80.25", "1e999"), "line 4.*infinite"),
    (CLEAN.replace("80.25", "80%"), "line 4.*not a number"),
    (CLEAN.replace("80.25", "0.08 MW"), "in MW"),
    (CLEAN.replace("load", "load (MW)"), "unit: MW"),
    (CLEAN.replace("price", "Load").replace("load", "LOAD"), "Several columns"),
    (CLEAN.replace("13 02", "32 02"), "line 4.*not a date"),
    (CLEAN.replace("02:00", "25:00"), "line 4.*not a time"),
    (CLEAN.replace("03:00", "3 o'clock"), "line 5.*not a date and time"),
    (CLEAN.replace("00:00", "O0:00"), "line 2.*not a date and time"),
    (CLEAN.replace("2024-05-13 02:00", ""), "line 4.*time is missing"),
    (CLEAN.replace("02:00", "02:20"), "step.*--step-minutes"),
    (CLEAN.replace("2024-05-13", "2024-03-31"), "line 4.*does not exist in Europe/Berlin"),
    (clock_rows(*(f"2023-10-29 0{h}:00" for h in (2, 1, 3, 2))).replace("x", "load"), "twice"),
    (rows([1, 2], minutes=1 / 60, name="load") + "\n2199-01-01 00:00,3", "over the limit"),
    ("time," * 3000 + "\n" + CLEAN, "columns, over the limit"),
]


@pytest.mark.parametrize(("content", "message"), FAULTS, ids=range(len(FAULTS)))
def test_fault_is_named(write, content, message):
    with pytest.raises(InputError, match=message) as caught:
        load_table(write(content), timezone="Europe/Berlin", columns=["load"])
    assert caught.value.file.name == "table.csv"
    assert caught.value.remedy


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (rows([1, -9999]), "-9999"),
        ("# All times in UTC\n" + rows([1, 2]), "--timezone UTC"),
        ("Hour-ending load\n" + rows([1, 2]), "--stamps end"),
        (f"made,for,x\n{DAY} 00:00,{DAY} 05:00,1\n{DAY} 01:00,{DAY} 06:00,2", "--time-column"),
        (rows([1, 2, 3]) + "\n,6", "Line 5 has no time"),
        (rows([1, 2]) + "\n" + rows([3], "2024-05-13 02:00", name="y"), "another header"),
        (rows(["1,5", "2,5"], name="x,"), "decimal commas"),
        (clock_rows(f"{DAY} 00:00 CET", f"{DAY} 01:00 CET"), "CET on days when"),
        (rows(range(24), f"{DAY} 01:00"), "--stamps end"),
    ],
)
def test_what_may_be_a_misreading_is_warned_of(write, content, warning):
    table = load_table(write(content), timezone="Europe/Berlin", columns=["x"])
    assert warning in " ".join(table.warnings)


def test_midnight_under_the_date_that_it_closes_is_an_end(write):
    content = clock_rows(*(f"{DAY} {hour % 24:02}:00" for hour in range(1, 25)))
    frame = load_table(write(content)).frame
    assert frame["x"].tolist() == list(range(24))
    assert frame.index[0] == pd.Timestamp(DAY, tz="UTC")


def test_stamps_without_a_zone_are_utc_with_a_warning(write):
    assert "read as UTC" in read_series(write(CLEAN), 2).warnings[0]


def test_history_keeps_its_gaps(write):
    path = write(CLEAN.replace("90", "").replace(LINES[3] + "\n", ""))
    table = load_table(path, columns=["load"], allow_gaps=True)
    np.testing.assert_array_equal(table.frame["load"], [1200.5, np.nan, np.nan, 70])
    assert "2 missing" in table.warnings[0]
    with pytest.raises(InputError, match="later values"):
        load_table(TableSource(file=path, gaps="interpolate"), allow_gaps=True)


def test_packed_files_are_measured_before_they_are_opened(tmp_path, monkeypatch):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["ZZ1000000"] = 1
    book.save(tmp_path / "far.xlsx")
    with pytest.raises(InputError, match="cells, over the limit"):
        load_table(tmp_path / "far.xlsx")

    monkeypatch.setattr("microdispatch.data.tables.formats.packed.MAX_UNPACKED_BYTES", 100_000)
    with zipfile.ZipFile(tmp_path / "bomb.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", " " * 200_000)
    with pytest.raises(InputError, match="unpacks to more"):
        load_table(tmp_path / "bomb.xlsx")

    pd.DataFrame({"x": np.zeros(5_000_001, bool)}).to_parquet(tmp_path / "long.parquet")
    with pytest.raises(InputError, match="rows, over the limit"):
        load_table(tmp_path / "long.parquet")
