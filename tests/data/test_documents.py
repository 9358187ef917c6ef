"""YAML and JSON: safe, unsurprising, and with messages that say where and what."""

from typing import Literal

import pytest
from pydantic import Field, field_validator, model_validator

from microdispatch.data.documents import Schema, load_document, load_json, parse_json, validate
from microdispatch.data.errors import InputError


class Tariff(Schema):
    cost_per_kw: float


class Device(Schema):
    max_kw: float = Field(ge=0)
    price: float | str | Tariff = 0.0
    bus: str = "main"
    start: str = Field(default="00:00", alias="from")
    running: bool = False
    band: list[float] = Field(default_factory=list)

    @field_validator("start")
    @classmethod
    def is_clock(cls, text):
        if ":" not in text:
            raise ValueError("This is no clock time. Write it like 07:00.")
        return text


class Site(Schema):
    name: str = ""
    mode: Literal["grid", "island"] = "grid"
    devices: dict[str, Device] = Field(default_factory=dict)

    @model_validator(mode="after")
    def has_buses(self):
        for name, device in self.devices.items():
            if device.bus == "nowhere":
                raise InputError("No such bus", "Add it.", place=f"devices.{name}.bus")
        return self


@pytest.fixture
def load(tmp_path):
    def load(content):
        path = tmp_path / "site.yaml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_document(path, Site)

    return load


def test_values_mean_what_they_look_like(load):
    site = load(
        "name: no\ndevices:\n"
        "  on: &first {max_kw: 1e3, from: 22:00, bus: 010, running: yes, band: [1,2,3]}\n"
        "  2: {<<: *first, max_kw: 010, bus: 1.10}\n"
    )
    first, second = site.devices["on"], site.devices["2"]
    assert (site.name, first.max_kw, first.start, first.bus) == ("no", 1000, "22:00", "010")
    assert (second.max_kw, second.running, second.band, second.bus) == (10, True, [1, 2, 3], "1.10")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"])
def test_usual_encodings(load, encoding):
    assert load("name:\xa0Größe Süd\r\nmode: island\r\n".encode(encoding)).name == "Größe Süd"


def test_code_page_is_guessed_only_for_comments(load):
    assert load("name: a # Северный порт".encode("cp1251")).name == "a"
    with pytest.raises(InputError, match="Save it as UTF-8"):
        load("name: Северный порт".encode("cp1251"))


def device(text):
    return f"name: a\ndevices:\n  pump:\n    max_kw: 1\n    {text}\n"


LAUGHS = "a0: &a0 [1, 1]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(40))
FAULTS = [
    ("", "empty"),
    ("- 1", "mapping"),
    ("name: a\nname: b", "line 2.*already on line 1"),
    ("name: a\n---\nname: b", "second document"),
    ("devices:\n\tpump: 1", "line 2.*not tabs"),
    ('name: "C:\\Users\\me"', "forward slashes"),
    ("name: !!python/object/apply:os.getcwd []", "tag.*not allowed"),
    ("name: &loop [*loop]", "no finished anchor"),
    ("name: " + "[" * 60 + "]" * 60, "nested"),
    ("name: " + "[" * 5000, "nest"),
    (LAUGHS, "aliases"),
    ("#" * 2_000_001, "limit of 2 MB"),
    ("mode: iland", "line 1, mode.*'grid' or 'island'"),
    ("devices: {pump: {max_kw: 0,5}}", "0,5 has a decimal comma"),
    ("devices: {pump: {max_kw:5}}", "space after the colon"),
    ("devices: {pump: {max_kw: -1}}", "max_kw: -1 is not allowed.*greater than or equal to 0"),
    ("devices: {pump: {max_kw: .nan}}", "max_kw"),
    ("devices: {pump: {max_kw: 5 kW}}", "no unit"),
    ("devices:\n  pump: {}", "line 2, devices.pump.max_kw: This field is missing"),
    ("devices: {pump: {max_kv: 1}}", r"max_kv: This field is unknown. Did you mean `max_kw`\?$"),
    (device("price: 0,25"), "line 5.*decimal comma"),
    (device("band: [0,95, 1,05]"), "line 5.*decimal comma"),
    (device("band: [1, true]"), "line 5, devices.pump.band.1: true is not a number"),
    (device("price: true"), "true is not a number"),
    (
        device("price: [1]"),
        "price: This list does not fit here. Give a number or text or a mapping",
    ),
    (device("price: {cost_per_kwh: 1}"), r"price.cost_per_kwh: .*`cost_per_kw`\?$"),
    (device("from: noon"), "line 5, devices.pump.from: This is no clock time. Write it like 07:00"),
    (device("bus: nowhere"), "site.yaml, line 5, devices.pump.bus: No such bus. Add it.$"),
]


@pytest.mark.parametrize(("content", "message"), FAULTS, ids=range(len(FAULTS)))
def test_fault_is_placed_and_has_a_remedy(load, content, message):
    with pytest.raises(InputError, match=message) as caught:
        load(content)
    assert caught.value.file.name == "site.yaml"
    assert caught.value.remedy


def test_several_faults_are_listed_briefly():
    with pytest.raises(InputError) as caught:
        validate({"devices": {name: {} for name in "abcdefg"}}, Site, "request")
    lines = str(caught.value).splitlines()
    assert lines[0] == "request, devices.a.max_kw: This field is missing. Add it."
    assert (len(lines), lines[-1]) == (6, "  And 2 more.")


def test_missing_file_and_folder(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        load_document(tmp_path / "none.yaml", Site)
    with pytest.raises(InputError, match="folder"):
        load_json(tmp_path)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_json(tmp_path, encoding):
    text = '{"a": [1e300, 2], "b": "\\"' + "[" * 99 + '", "c": "\\ud83d\\ude00"}'
    (tmp_path / "a.json").write_text(text, encoding)
    assert load_json(tmp_path / "a.json") == {"a": [1e300, 2], "b": '"' + "[" * 99, "c": "😀"}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "no content"),
        (b'{"a": 1,}', "line 1, column"),
        (b'{"a": 1, "a": 2}', "'a' appears twice"),
        (b"[NaN]", "finite"),
        (b"[1E+999]", "finite"),
        (b"9" * 5000, "finite"),
        (b"[" * 9000, "nested"),
        (b'"\\ud800"', "Unicode"),
        (b" " * 10_001, "limit"),
    ],
    ids=range(9),
)
def test_bad_json(content, message):
    with pytest.raises(InputError, match=f"^request.*{message}"):
        parse_json(content, "request", limit_bytes=10_000)
