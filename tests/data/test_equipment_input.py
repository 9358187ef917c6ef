"""Impossible equipment is refused at its place, and doubtful equipment is warned of."""

import pytest

from microdispatch.data import InputError, load_case

SERIES = "time,load,price,top\n2026-06-10 11:00,1,0.2,50\n2026-06-10 12:00,-2,0.3,39\n"
START = (
    "timezone: Europe/Berlin\nforecast: day.csv\ngrid: {import_kw: 9, export_kw: 9, price: price}\n"
)
STORE = "max_kwh: 10, initial_kwh: 5, charge_kw: 5, discharge_kw: 5"
TANK = "max_kw: 2, capacity_kwh_per_c: 0.2, initial_c: 45"
HEADER = "arrive,leave,arrival_kwh,target_kwh\n"


@pytest.fixture
def load(tmp_path):
    def load_text(text, start=START, **files):
        for name, content in {"day": SERIES, **files}.items():
            (tmp_path / f"{name}.csv").write_text(content)
        (tmp_path / "case.yaml").write_text(start + text)
        return load_case(tmp_path / "case.yaml")

    return load_text


def car(*visits, more=""):
    listed = ", ".join(
        f'{{arrive: "{arrive}", leave: "{leave}", arrival_kwh: 5, target_kwh: 20{"".join(rest)}}}'
        for arrive, leave, *rest in visits
    )
    return f"vehicles: {{car: {{capacity_kwh: 40, charge_kw: 7, visits: [{listed}]{more}}}}}"


@pytest.mark.parametrize(
    ("text", "place", "words"),
    [
        (car(("18:00", "07:00"), ("06:00", "08:00")), "car.visits.1", "overlaps .* 18:00"),
        (
            car(("18:00", "09:00", ", days: [sun]"), ("08:00", "10:00", ", days: weekdays")),
            "visits.1",
            "overlaps",
        ),
        (car(("18:00", "07:00"), ("2031-03-04 06:00", "2031-03-04 09:00")), "visits.1", "overlaps"),
        (car(("2026-06-10 12:00", "2026-06-10 11:00")), "visits.0", "leaves no later"),
        (car(("2026-06-10 12:00", "14:00")), "visits.0", "only one of its times has a date"),
        (car(("2026-03-29 02:30", "2026-03-29 09:00")), "visits.0", "does not exist"),
        (car(("6 pm", "07:00")), "visits.0.arrive", "not a time"),
        (car(("18:00", "07:00")).replace("40", "15"), "visits.0", "above the capacity"),
        (car(more=", min_charge_kw: 8"), "vehicles.car", "min_charge_kw is 8"),
        (
            f"thermal_loads: {{tank: {{{TANK}, min_c: 60, max_c: 45}}}}",
            "tank.min_c",
            "above the top",
        ),
        (
            f"thermal_loads: {{tank: {{{TANK}, max_c: 50, "
            "min_c: [{value: 40}, {value: 55, months: [3]}]}}",
            "tank.min_c",
            "in March",
        ),
        (f"thermal_loads: {{tank: {{{TANK}, min_c: 40, max_c: top}}}}", "T12:00", "upside down"),
        (f"thermal_loads: {{tank: {{{TANK}, min_c: 4, max_c: 5, cop: 0}}}}", "tank.cop", "it is 0"),
        (
            f"thermal_loads: {{tank: {{{TANK}, min_c: 4, max_c: 5, cop: load}}}}",
            "T12:00",
            "cannot be -2",
        ),
        (f"storages: {{battery: {{{STORE}, inverter: box}}}}", "battery.inverter", "no inverter"),
        ("inverters: {box: {max_kw: 5}}", "inverters.box", "no device names it"),
        (f"storages: {{battery: {{{STORE}, backup_kwh: 11}}}}", "battery", "backup_kwh is 11"),
        (f"storages: {{battery: {{{STORE}, min_kwh: 6.5}}}}", "battery", "initial_kwh is 5"),
        (
            "generators: {diesel: {max_kw: 9, fuel_curve: [[0, 1], [8, 3]]}}",
            "fuel_curve",
            "0 to 8 kW",
        ),
        (
            "generators: {diesel: {max_kw: 9, fuel_curve: [[9, 1], [0, 3]]}}",
            "fuel_curve",
            "do not rise",
        ),
        ("loads: {house: {demand: -1}}", "house.demand", "negative"),
    ],
)
def test_impossible_equipment_is_refused_at_its_place(load, text, place, words):
    with pytest.raises(InputError, match=words) as caught:
        load(text)
    assert caught.value.place.endswith(place) or place in caught.value.place[-16:]
    assert caught.value.file and caught.value.remedy


def test_a_table_of_visits_is_read_as_the_list_is(load):
    listed = load(car(("2026-06-10 11:00", "2026-06-10 13:00")).replace("kwh: 5", "kwh: 5.5"))
    table = "Target_kWh;Leave;Arrive;Arrival_kWh\n20;2026-06-10 13:00;2026-06-10 11:00;5,5\n"
    assert load(car().replace("[]", "visits.csv"), visits=table).plant == listed.plant


@pytest.mark.parametrize(
    ("row", "read"),
    [
        (
            "13/06/2026 08:00,13/06/2026 2:30 pm,5,20,",
            ("2026-06-13T08:00:00", "2026-06-13T14:30:00", None),
        ),
        ("18:00:00,07:00:00,5,20,Mon Wed", ("18:00", "07:00", ["monday", "wednesday"])),
    ],
)
def test_a_table_of_visits_may_have_local_dates_or_daily_rows(load, row, read):
    case = load(car().replace("[]", "visits.csv"), visits=HEADER.replace("\n", ",days\n") + row)
    (visit,) = case.plant.vehicles["car"].visits
    assert (visit.arrive, visit.leave, visit.days) == read


def test_a_changed_plant_is_checked_against_its_series(load):
    tank = {"max_kw": 2, "capacity_kwh_per_c": 0.2, "initial_c": 45, "min_c": 1, "max_c": "price"}
    with pytest.raises(InputError, match="upside down"):
        load("").with_plant(thermal_loads={"tank": tank})
    assert "no effect" in load("").with_plant(carbon_price=1).warnings[0]


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("2026-06-10 12:00,2026-06-10 14:00,5,20", r"overlaps .*\(line 2\)"),
        ("2026-06-11 12:00,2026-06-11 14:00,5,", "target_kwh"),
        ("2026-06-11 12:00,11/06/2026,5,20", "leave: .* not a time"),
        ("11/06/2026 12:00,11/06/2026 14:00,5,20", "ambiguous"),
    ],
)
def test_a_fault_in_a_table_of_visits_is_blamed_on_its_line(load, row, words):
    table = f"{HEADER}2026-06-10 11:00,2026-06-10 13:00,5,20\n{row}\n"
    with pytest.raises(InputError, match=words) as caught:
        load(car().replace("[]", "visits.csv"), visits=table)
    assert (caught.value.file.name, caught.value.place) == ("visits.csv", "line 3")


@pytest.mark.parametrize("table", ["forecast", "history"])
def test_a_reading_is_blamed_on_the_file_that_holds_it(load, table):
    start = START.replace(
        "forecast: day.csv", f"{table}: {{file: day.csv, series: {{pv: {{file: roof.csv}}}}}}"
    )
    roof, text = (
        "time,pv\n2026-06-10 11:00,3\n2026-06-10 12:00,{}\n",
        "renewables: {roof: {capacity_kw: 5, available: pv}}",
    )
    (warning,) = load(text, start, roof=roof.format(-0.1)).warnings
    assert warning.startswith('roof.csv: "pv" puts roof below zero')
    with pytest.raises(InputError, match=r"roof\.csv.*cannot be"):
        load(text, start, roof=roof.format(1e13))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("loads: {house: {demand: load}}", "add `net: true`"),
        (car(("2025-06-10 11:00", "2025-06-10 13:00")), "never charged"),
        (car(("10:00", "11:10"), ("11:20", "11:50")), "has no period of its own"),
        ("carbon_price: 0.1", "no effect"),
        (
            "carbon_price: 80\ngenerators: {diesel: {max_kw: 5, kg_co2_per_kwh: 0.7}}",
            "not per tonne",
        ),
        (f"storages: {{battery: {{{STORE}, min_kwh: 5.5}}}}", "outside its band"),
    ],
)
def test_doubtful_equipment_is_warned_of(load, text, words):
    (warning,) = load(text).warnings
    assert words in warning


def test_an_inverter_and_its_devices_share_a_bus(load):
    text = "network: {base_kv: 0.4, lines: {cable: {from: a, to: b, r_ohm: 0.1, x_ohm: 0.1}}}\n"
    text += "inverters: {box: {max_kw: 5, bus: b}}\n"
    text += f"storages: {{battery: {{{STORE}, inverter: box}}}}"
    start = START.replace("price}", "price, bus: a}")
    assert load(text, start).plant.storages["battery"].bus == "b"
    with pytest.raises(InputError, match="different buses: a, b"):
        load(text.replace("inverter: box", "inverter: box, bus: a"), start)
