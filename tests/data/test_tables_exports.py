"""Files as publishers lay them out: real ones, and small ones of the same form."""

import json
from datetime import date, datetime, time, timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest

from microdispatch.data.errors import InputError
from microdispatch.data.tables import ReadOptions, read_series

REAL = {
    "entsoe_price_pl_autumn_dst.csv": {},
    "smard_generation_german_autumn_dst.csv": {},
    "nordpool_elspot_autumn_dst.csv": {},
    "ercot_native_load_autumn_dst.xlsx": {},
    "aemo_price_and_demand_nsw.csv": {"stamps": "end"},
    "octopus_agile_no_header.csv": {},
    "pvwatts_hourly.csv": {"year": 2023},
    "pvgis_hourly.csv": {"stamps": "within"},
    "green_button_united_power.csv": {"block": 2},
    "home_assistant_history.csv": {"gaps": "keep"},
}


def read_real(shared, name, **options):
    expected = json.loads((shared / "exports/expected.json").read_text("utf-8"))[name]
    column = expected["column"] or expected["column_index"] + 1
    options = ReadOptions(timezone=expected["timezone"], **options)
    return read_series(shared / "exports" / name, column, options), expected


@pytest.mark.parametrize("name", REAL)
def test_real_export(shared, name):
    table, expected = read_real(shared, name, **REAL[name])
    values = table.frame.iloc[:, 0].dropna()
    assert len(values) == expected["rows"]
    assert table.step_h * 60 == pytest.approx(expected["step_minutes"] or 60)
    assert values.index[0] == pd.Timestamp(expected["first_utc"])
    assert values.index[-1] == pd.Timestamp(expected["last_utc"])
    found = [values.sum(), values.min(), values.max()]
    assert found == pytest.approx([expected["sum"], expected["min"], expected["max"]])


@pytest.mark.parametrize("name", [name for name in REAL if REAL[name]])
def test_real_export_names_the_option_that_it_needs(shared, name):
    try:
        said = " ".join(read_real(shared, name)[0].warnings)
    except InputError as error:
        said = str(error)
    assert f"--{next(iter(REAL[name]))}" in said


def test_real_meter_keeps_its_energy(shared):
    path = shared / "exports/home_assistant_history.csv"
    table = read_series(path, "state", ReadOptions(gaps="interpolate"), unit="cumulative kWh")
    assert table.frame["state"].sum() * table.step_h == pytest.approx(79.515)


class Row:
    """One interval, in each of the ways that a publisher might describe it."""

    def __init__(self, start, step, value):
        self.start, self.end, self.value = start, start + step, value
        self.utc, self.utc_end = start.tz_convert("UTC"), self.end.tz_convert("UTC")
        self.label_end = start.tz_localize(None) + step
        self.number = (start - start.normalize()) // step + 1
        self.hour_ending = start.hour + 1
        self.quarter = start.minute // 15 + 1
        self.comma = f"{value:.2f}".replace(".", ",")
        self.serial = (start.tz_localize(None) - datetime(1899, 12, 30)) / timedelta(days=1)
        self.epoch = int(start.timestamp())


BERLIN, LONDON, NEW_YORK = "Europe/Berlin", "Europe/London", "America/New_York"
# Zone, step in minutes, text above, a row, text below, column, options.
LAYOUTS = {
    "entsoe_new": (
        BERLIN,
        15,
        '"MTU (CET/CEST)","Area","Price (EUR/MWh)","Intraday Period (CET/CEST)"',
        '"{r.start:%d/%m/%Y %X (%Z)} - {r.end:%d/%m/%Y %X (%Z)}","BZN|NL","{r.value}",""',
    ),
    "entsoe_utc": (
        BERLIN,
        60,
        "MTU (UTC),Price",
        "{r.utc:%d.%m.%Y %H:%M} - {r.utc_end:%d.%m.%Y %H:%M},{r.value}",
    ),
    "smard_old": (
        BERLIN,
        15,
        "Datum;Anfang;Ende;Price",
        "{r.start:%d.%m.%Y;%H:%M};{r.label_end:%H:%M};{r.comma}",
    ),
    "smard_english": (
        BERLIN,
        60,
        "Start date;End date;Price",
        "{r.start:%b %d, %Y %I:%M %p};{r.end:%b %d, %Y %I:%M %p};{r.value}",
    ),
    "elexon_periods": (
        LONDON,
        30,
        "SETTLEMENT_DATE,SETTLEMENT_PERIOD,Price",
        "{r.start:%d-%b-%Y},{r.number},{r.value}",
    ),
    "elexon_api": (
        LONDON,
        30,
        "PublishTime,SettlementDate,SettlementPeriod,StartTime,Price",
        "{r.utc_end:%FT%TZ},{r.start:%F},{r.number},{r.utc:%FT%TZ},{r.value}",
    ),
    "omie": (BERLIN, 60, "MARGINALPDBC;", "{r.start:%Y;%m;%d};{r.number};{r.value};7.5;", "*", 5),
    "omie_quarters": (BERLIN, 15, "TITLE;", "{r.start:%Y;%m;%d};{r.number};{r.value};1;", "*", 5),
    "gme": (BERLIN, 60, "Data;Ora;Price", "{r.start:%Y%m%d};{r.number};{r.comma}"),
    "pjm": (
        NEW_YORK,
        60,
        "datetime_beginning_utc,datetime_beginning_ept,pnode_id,Price",
        "{r.utc:%m/%d/%Y %I:%M:%S %p},{r.start:%m/%d/%Y %I:%M:%S %p},51217,{r.value}",
    ),
    "caiso": (
        "America/Los_Angeles",
        60,
        "INTERVALSTARTTIME_GMT,INTERVALENDTIME_GMT,OPR_DT,OPR_HR,LMP_TYPE,Price",
        "{r.utc:%FT%T}-00:00,{r.utc_end:%FT%T}-00:00,{r.start:%F},{r.number},LMP,{r.value}\n"
        "{r.utc:%FT%T}-00:00,{r.utc_end:%FT%T}-00:00,{r.start:%F},{r.number},MCC,0",
        "",
        "Price",
        {"where": "lmp_type=LMP"},
    ),
    "nyiso": (
        NEW_YORK,
        60,
        '"Time Stamp","Time Zone","Name","Price"',
        '"{r.start:%m/%d/%Y %X}","{r.start:%Z}","WEST",{r.value}\n'
        '"{r.start:%m/%d/%Y %X}","{r.start:%Z}","NORTH",1',
        "",
        "Price",
        {"where": {"Name": "WEST"}},
    ),
    "ercot_day_ahead": (
        "America/Chicago",
        60,
        "Delivery Date,Hour Ending,Repeated Hour Flag,Price",
        "{r.start:%m/%d/%Y},{r.hour_ending:02}:00,N,{r.value}",
    ),
    "ercot_real_time": (
        "America/Chicago",
        15,
        "DeliveryDate,DeliveryHour,DeliveryInterval,Price",
        "{r.start:%m/%d/%Y},{r.hour_ending},{r.quarter},{r.value}",
    ),
    "iso_new_england": (
        NEW_YORK,
        60,
        '"C","Report"\n"C","for 01/13/2024"\n"H","Date","Hour Ending","Price"',
        '"D","{r.start:%m/%d/%Y}","{r.hour_ending:02}",{r.value}',
        '"T","72 lines"',
    ),
    "eia": (
        NEW_YORK,
        60,
        "UTC Timestamp (Interval Ending),Local Timestamp (Interval Beginning),Price",
        "{r.utc_end:%F %T},{r.start:%F %T},{r.value}",
    ),
    "rte": (
        BERLIN,
        30,
        "Périmètre\tDate\tHeures\tPrice",
        "France\t{r.start:%F\t%H:%M}\t{r.value}\t",
        "RTE ne pourra être tenu responsable",
    ),
    "energinet": (
        BERLIN,
        60,
        "HourUTC;HourDK;PriceArea;Price",
        "{r.utc:%F %H:%M};{r.start:%F %H:%M};DK1;{r.comma}",
    ),
    "netztransparenz": (
        BERLIN,
        15,
        "Datum;Zeitzone;von;bis;Price",
        "{r.start:%d.%m.%Y;%Z;%H:%M};{r.end:%H:%M};{r.comma}",
    ),
    "utility_inclusive_ends": (
        NEW_YORK,
        60,
        "Name,A. Customer\nAccount Number,123456\n\nTYPE,DATE,START TIME,END TIME,Price,NOTES",
        "Electric usage,{r.start:%F,%H:%M,%H}:59,${r.value},",
    ),
    "meter_ends": (
        LONDON,
        30,
        "MPRN,Price,Read Date and End Time",
        "10000000000,{r.value},{r.end:%d-%m-%Y %H:%M}",
    ),
    "meter_four_columns": (
        BERLIN,
        15,
        "Van (datum);Van (tijdstip);Tot (datum);Tot (tijdstip);Price",
        "{r.start:%d-%m-%Y;%X};{r.end:%d-%m-%Y;%X};{r.comma}",
    ),
    "inverter_units_row": (
        BERLIN,
        60,
        "sep=;\nDate and time;Price;Energy\n[dd.MM.yyyy HH:mm];[EUR/kWh];[Wh]",
        '="{r.start:%d.%m.%Y %H:%M}";{r.comma};0',
        "Total;1234,5;0",
    ),
    "tight_hours": (
        BERLIN,
        60,
        "Date,Hour,Price",
        "{r.start:%F,%H:%M}-{r.label_end:%H:%M},{r.value}",
    ),
    "parts": (
        BERLIN,
        30,
        "Source,Latitude,Time Zone\nModel,52.5,1\nYear,Month,Day,Hour,Minute,Price",
        "{r.start:%Y,%m,%d,%H,%M},{r.value}",
    ),
    "unix": (BERLIN, 60, "timestamp,Price", "{r.epoch},{r.value}"),
    "unix_milliseconds": (BERLIN, 60, "Time,Price", "{r.epoch}000,{r.value}"),
    "serial": (BERLIN, 15, "time,Price", "{r.serial:.5f},{r.value}"),
    "long_dates": (BERLIN, 60, "time;Price", "{r.start:%A, %d %B %Y %H:%M};{r.value}"),
    "spaces": (BERLIN, 60, "date   time   Price", "{r.start:%F  %H:%M}   {r.value}"),
}


def days_around_change(zone, season):
    if zone.startswith("America"):
        return {"spring": "2023-03-11", "autumn": "2023-11-04"}[season]
    return {"spring": "2023-03-25", "autumn": "2023-10-28"}[season]


@pytest.mark.parametrize(("season", "order"), [("spring", 1), ("autumn", 1), ("autumn", -1)])
@pytest.mark.parametrize("name", LAYOUTS)
def test_layout_over_a_clock_change(tmp_path, name, season, order):
    layout = LAYOUTS[name]
    zone, minutes, above, row, below, column, options = (
        *layout,
        *("", "Price", {})[len(layout) - 4 :],
    )
    first, step = pd.Timestamp(days_around_change(zone, season)), pd.Timedelta(minutes=minutes)
    starts = pd.date_range(first, first + timedelta(3), freq=step, tz=zone, inclusive="left")
    values = np.arange(len(starts)) + 0.25
    rows = [row.format(r=Row(start, step, v)) for start, v in zip(starts, values, strict=True)]
    path = tmp_path / "export.csv"
    path.write_text("\n".join([above, *rows[::order], below]), "utf-8")
    table = read_series(path, column, ReadOptions(timezone=zone, **options))
    assert list(table.frame.index) == list(starts)
    assert table.frame.iloc[:, 0].tolist() == values.tolist()
    assert all("ambiguous" in warning for warning in table.warnings)


def test_empty_row_for_the_skipped_hour_is_left_out(tmp_path):
    path = tmp_path / "prices.csv"
    rows = [f"26.03.2023 0{h}:00 - 26.03.2023 0{h + 1}:00,{'' if h == 2 else h}" for h in range(5)]
    path.write_text("\n".join(["MTU (CET/CEST),Price", *rows]))
    table = read_series(path, "Price")
    assert table.frame["Price"].tolist() == [0, 1, 3, 4]
    assert table.frame.index[0] == pd.Timestamp("2023-03-25T23:00Z")


def test_a_row_for_each_day_with_a_column_for_each_hour(tmp_path):
    hours = ["1", "2", "3A", "3B", *map(str, range(4, 25))]
    long_day, plain_day = list(range(25)), [25, 26, 27, "", *range(28, 49)]
    lines = [
        "# Auction results",
        ",".join(["Delivery day", *(f"Hour {hour}" for hour in hours), "Maximum"]),
        ",".join(map(str, ["30/10/2023", *plain_day, 48])),
        ",".join(map(str, ["29/10/2023", *long_day, 24])),
    ]
    (tmp_path / "wide.csv").write_text("\n".join(lines))
    table = read_series(tmp_path / "wide.csv", "value", ReadOptions(timezone=BERLIN))
    assert table.frame["value"].tolist() == list(range(49))
    assert table.frame.index[0] == pd.Timestamp("2023-10-28T22:00Z")


def test_workbook_with_typed_cells_merged_dates_and_a_sheet_of_notes(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["About this export", 2024])
    sheet = book.create_sheet("Data")
    for row in (["Site load"], [], [None, "Day", "Time", "Load"]):
        sheet.append(row)
    for hour in range(48):
        day = date(2024, 1, 1 + hour // 24) if hour % 24 == 0 else None
        sheet.append([None, day, time(hour % 24), 1.234 + hour])
    book.save(tmp_path / "book.xlsx")
    table = read_series(tmp_path / "book.xlsx", "load", ReadOptions(timezone="UTC"))
    assert table.frame["load"].tolist() == pytest.approx(1.234 + np.arange(48))
    assert table.frame.index[-1] == pd.Timestamp("2024-01-02T23:00Z")

    book.copy_worksheet(sheet).title = "Revised"
    book["Revised"]["D4"] = 9
    book.save(tmp_path / "book.xlsx")
    with pytest.raises(InputError, match=r"Several sheets.*--sheet Data"):
        read_series(tmp_path / "book.xlsx", "load")
    revised = read_series(tmp_path / "book.xlsx", "load", ReadOptions(sheet="revised"))
    assert revised.frame["load"].iloc[0] == 9


def test_extra_hour_named_after_the_hour_before_it(tmp_path):
    rows = [f"2023-10-29;{hour};{at}" for at, hour in enumerate([1, 2, "2A", *range(3, 25)])]
    (tmp_path / "a.csv").write_text("\n".join(["Data;Godzina;RCE", *rows]))
    table = read_series(tmp_path / "a.csv", "RCE", ReadOptions(timezone="Europe/Warsaw"))
    assert table.frame["RCE"].tolist() == list(range(25))


@pytest.mark.parametrize(("zone", "hour"), [("Europe/Helsinki", 10), (BERLIN, 10), ("UTC+1", 11)])
def test_zone_in_the_header_yields_only_to_its_own_kind(tmp_path, zone, hour):
    (tmp_path / "a.csv").write_text("Delivery Start (CET);FI\n13.07.2024 12:00;1")
    table = read_series(tmp_path / "a.csv", "FI", ReadOptions(timezone=zone))
    assert table.frame.index[0] == pd.Timestamp(2024, 7, 13, hour, tz="UTC")
