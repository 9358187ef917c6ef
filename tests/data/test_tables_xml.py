"""Green Button and ENTSO-E XML. All values are made up."""

import re

import pandas as pd
import pytest

from microdispatch.data import InputError, ReadOptions, read_series
from microdispatch.data.tables import load_table

START = pd.Timestamp("2026-02-09T23:00Z")
NAN = float("nan")


@pytest.fixture
def read(tmp_path):
    def read(text, column="value", unit=None, step_minutes=None, **options):
        (path := tmp_path / "upload").write_text(text, "utf-8")
        return read_series(
            path, column, ReadOptions(**options), unit=unit, step_minutes=step_minutes
        )

    return read


def values(table):
    return pytest.approx(table.frame.iloc[:, 0].tolist(), nan_ok=True)


def tags(**texts):
    return "".join(f"<{name}>{text}</{name}>" for name, text in texts.items() if text is not None)


def entry(content, **links):
    hrefs = [(role, href) for role, each in links.items() for href in each.split()]
    head = "".join(f'<link rel="{role}" href="{href}"/>' for role, href in hrefs)
    return f"<entry>{head}<content>{content}</content></entry>\n"


def channel(readings, number=1, meter="A", seconds=900, after_s=0, opaque=False, **kind):
    """The entries for one kind of reading. `opaque` links say nothing by their form."""
    kind = {"flowDirection": 1, "intervalLength": seconds, "uom": 72} | kind
    first_s = int(START.timestamp()) + after_s
    block = "".join(
        tags(
            IntervalReading=tags(
                timePeriod=tags(duration=seconds, start=first_s + at * seconds), value=x
            )
        )
        for at, x in enumerate(readings)
    )
    own = f"urn:{number}" if opaque else f"/UsagePoint/{meter}/MeterReading/{number}"
    links = {"up": f"urn:blocks{number}"} if opaque else {"self": f"{own}/IntervalBlock/1"}
    return (
        entry(tags(IntervalBlock=tags(interval=tags(start=first_s)) + block), **links)
        + entry("<MeterReading/>", self=own, related=f"/Type/{number} urn:blocks{number}")
        + entry(tags(ReadingType=tags(**kind)), self=f"/Type/{number}")
    )


def feed(*channels):
    return f'<feed xmlns:espi="http://naesb.org/espi">\n{"".join(channels)}</feed>'


@pytest.mark.parametrize("unit", [None, "kWh", "Wh"])
@pytest.mark.parametrize(
    ("kind", "expected"),
    [({}, [2, 1]), ({"powerOfTenMultiplier": -3}, [0.002, 0.001]), ({"uom": 38}, [0.5, 0.25])],
)
def test_green_button_states_its_unit(read, kind, expected, unit):
    table = read(feed(channel([500, 250], **kind)), unit=unit)
    assert (values(table), table.frame.index[0], table.warnings) == (expected, START, ())


def test_green_button_with_prefixes_and_without_a_period_in_each_reading(read):
    text = re.sub("<timePeriod>.*?</timePeriod>", "", feed(channel([500, 250])))
    table = read(re.sub("<(/?)(?=Interval|value|ReadingType)", r"<\1espi:", text))
    assert (values(table), table.frame.index[0]) == ([2, 1], START)


@pytest.mark.parametrize("opaque", [False, True])
def test_energy_in_and_out_are_separate_tables(read, opaque):
    sent = channel([1, 2], 2, opaque=opaque, flowDirection=19, powerOfTenMultiplier=3)
    text = feed(sent, channel([500, 250], opaque=opaque), channel([9], 3, uom=169, commodity=7))
    with pytest.raises(InputError, match="'flow=received', 'flow=delivered'"):
        read(text)
    assert values(read(text, table="flow=delivered")) == [2, 1]
    assert values(read(text, table="flow=received")) == [4, 8]


def test_one_meters_blocks_are_joined_but_not_two_meters(read):
    hour, later = channel([1000], seconds=3600), {"number": 2, "after_s": 3600}
    assert values(read(feed(hour, channel([500], **later)), step_minutes=15)) == [1, 1, 1, 1, 2]
    with pytest.raises(InputError, match="Several tables fit: 'meter=A"):
        read(feed(hour, channel([500], meter="B", **later)))


def test_a_register_is_cumulative_unless_the_user_says_otherwise(read):
    text = feed(channel([500, 750, 1500], accumulationBehaviour=1))
    assert (values(read(text)), read(text).frame.index[0]) == (
        [1, 3],
        START + pd.Timedelta("15min"),
    )
    assert values(read(text, unit="kWh")) == [2, 3, 6]


def test_estimates_are_reported(read):
    quality = tags(ReadingQuality=tags(quality=8))
    text = feed(channel([500, 250])).replace("<value>250", f"{quality}<value>250")
    assert "estimated" in read(text).warnings[0]


def period(points, first_h=0, hours=1, resolution="PT15M", name="price.amount"):
    start, end = (f"{START + pd.Timedelta(hours=h):%FT%H:%MZ}" for h in (first_h, first_h + hours))
    body = "".join(f"\n{tags(Point=tags(position=at, **{name: x}))}" for at, x in points.items())
    return tags(Period=tags(timeInterval=tags(start=start, end=end), resolution=resolution) + body)


PRICES = {"currency_Unit.name": "EUR", "price_Measure_Unit.name": "MWH"}
SEQUENCE = "classificationSequence_AttributeInstanceComponent.position"


def series(periods, curve="A03", labels=PRICES):
    return tags(TimeSeries=tags(mRID=len(periods), **labels, curveType=curve) + periods)


def document(*content):
    return tags(Publication_MarketDocument="".join(content))


@pytest.mark.parametrize(
    ("curve", "points", "expected"),
    [
        ("A03", {3: 30, 1: 10}, [0.01, 0.01, 0.03, 0.03]),
        ("A03", {2: 20}, [NAN, 0.02, 0.02, 0.02]),
        ("A01", {1: 10, 3: 30}, [0.01, NAN, 0.03, NAN]),
    ],
)
def test_only_a03_repeats_a_point(read, curve, points, expected):
    table = read(document(series(period(points), curve)), "price.amount", gaps="keep")
    assert (values(table), table.frame.index[0]) == (expected, START)


def test_days_are_joined_also_where_the_resolution_changes(read):
    text = document(series(period({1: 10}, resolution="PT60M")), series(period({1: 20, 3: 30}, 1)))
    assert values(read(text, "price.amount", step_minutes=30)) == [0.01, 0.01, 0.02, 0.03]
    with pytest.raises(InputError, match=r"line 4.*'3x'"):
        read(text.replace(">30<", ">3x<"), "price.amount")


def test_two_auctions_are_never_mixed(read):
    text = document(*(series(period({1: n}, n), labels=PRICES | {SEQUENCE: n}) for n in (2, 1)))
    with pytest.raises(InputError, match="Several tables fit: 'classificationSequence=2'"):
        read(text, "price.amount")
    assert values(read(text, "price.amount", table="classificationSequence=1")) == [0.001] * 4


def test_a_quantity_is_converted_if_its_unit_is_stated(read, tmp_path):
    load = period({1: 5}, name="quantity")
    table = read(document(series(load, labels={"quantity_Measure_Unit.name": "MAW"})), "quantity")
    assert values(table) == [5000] * 4
    assert values(load_table(tmp_path / "upload")) == [5000] * 4
    assert "no known unit" in read(document(series(load, labels={})), "quantity").warnings[0]


GOOD = document(series(period({1: 10, 2: 20})))
DOCTYPE = '<!DOCTYPE a [<!ENTITY price "10">]>\n'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (DOCTYPE + GOOD.replace(">10<", ">&price;<"), "line 1.*DOCTYPE"),
        (GOOD.replace(">10<", ">&price;<"), "line 2.*undefined entity"),
        (f"\n\n{GOOD[:-9]}", "line 5.*not valid XML"),
        (document("<a>" * 50 + "</a>" * 50), "nested more than 50"),
        (GOOD.replace("2026-02-10", "2199-02-10"), "over the limit"),
        (GOOD.replace("<position>2", "<position>5"), "line 3.*position from 1 to 4"),
        (GOOD.replace("<position>2", "<position>1"), "line 3.*repeated"),
        (GOOD.replace("A03", "A04"), "curve type 'A04'"),
        (GOOD.replace("PT15M", "P1M"), "resolution 'P1M'"),
        (GOOD.replace("PT15M", "PT25M"), "not whole steps"),
        (GOOD.replace("2026-02-10", "soon"), "timeInterval"),
        (tags(Acknowledgement_MarketDocument=tags(Reason=tags(text="No data"))), "says 'No data'"),
        ("<readings><value>1</value></readings>", "neither Green Button nor ENTSO-E"),
        (feed(channel([1], uom=169)), "no readings of electricity"),
        (feed(channel([1], uom=None)), "line 4.*no unit"),
        (feed(channel([1], powerOfTenMultiplier=400)), "powerOfTenMultiplier from -12 to 12"),
        (feed(channel([1], seconds=0)), "line 2.*duration"),
        (feed(channel(["many"])), "line 2.*not a number"),
        (re.sub("<link.*?>", "", feed(channel([1]), channel([1], 2, uom=38))), "not linked"),
    ],
    ids=lambda value: value if len(value) < 40 else "",
)
def test_bad_document(read, text, message):
    with pytest.raises(InputError, match=f"upload.*{message}") as caught:
        read(text, 3)
    assert caught.value.remedy


@pytest.mark.parametrize(
    ("limit", "message"), [("MAX_XML_BYTES", "larger than"), ("MAX_XML_ELEMENTS", "10 elements")]
)
def test_size_is_limited(read, monkeypatch, limit, message):
    monkeypatch.setattr(f"microdispatch.data.documents.xml_text.{limit}", 10)
    with pytest.raises(InputError, match=message):
        read(GOOD, 3)
