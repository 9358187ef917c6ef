"""Numbers as people and spreadsheets write them."""

import re

import numpy as np
import pandas as pd

from .cells import MISSING, Cells, text_of
from .options import option
from .units import is_unit

_TRUTH = {"true": "1", "false": "0", "wahr": "1", "falsch": "0", "vrai": "1", "faux": "0"}
_PLAIN = str.maketrans("\xa0\u202f\u2009\u2019\u2212\u2013\u2014", "   '---", "\u200b")
_PLAIN |= {wide: wide - 0xFEE0 for wide in range(0xFF0B, 0xFF1A)}  # full-width digits and signs
_DRESSED = re.compile(
    r"(?P<open>\()?(?P<sign>[-+]?) ?(?:[€$£¥] ?)?(?P<inner_sign>-?)"
    r"(?P<digits>[0-9.,](?:[0-9.,' ]*[0-9.,])?(?:[eE][-+]?[0-9]+)?)(?P<end_sign>-?)"
    r" ?(?:[€$£¥]|(?P<unit>(?:[^\d\s/]{1,4}/)?[kKMGm]?[Ww][Hh]?))?(?(open)\))"
)


def _grammar(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"[0-9]+|[1-9][0-9]{{0,2}}(?:[{thousands}' ][0-9]{{3}})+"
    return re.compile(
        rf"[-+]?(?:(?:{whole})(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:[eE][-+]?[0-9]+)?"
    )


_GRAMMARS = {"point": _grammar(".", ","), "comma": _grammar(",", ".")}
_TO_PYTHON = {"point": str.maketrans("", "", ",' "), "comma": str.maketrans(",", ".", ".' ")}
_PLAIN_SIGNS = b"0123456789.eE+-\0"
_SURELY_POINT = re.compile(r"\.(?:[0-9]{1,2}|[0-9]{4,})\0|\0-?0\.")


def is_number(cell: str | float) -> bool:
    """Whether a cell is a number with either decimal mark."""
    return not isinstance(cell, str) or bool(_marks_of(_undressed(cell)[0]))


def read_numbers(
    cells: Cells, column: int, decimal: str | None
) -> tuple[np.ndarray, np.ndarray | None]:
    """A column's values, NaN where missing, and the unit after each; None if none has one."""
    raw = cells.columns[column]
    values, units = _plain_numbers(raw, decimal), None
    if values is None:
        is_text = np.array([isinstance(cell, str) for cell in raw.tolist()])
        values = np.where(is_text, np.nan, raw).astype(float)
        units = np.full(len(raw), "", dtype=object)
        rows = np.flatnonzero(is_text)
        values[rows], units[rows] = _text_numbers(cells, column, rows, decimal)
        units = units if any(units) else None
    if np.isinf(values).any():
        row = np.isinf(values).argmax()
        raise cells.error(f"The value in {cells.label(column)} is infinite", "Correct it.", row)
    return values + 0.0, units  # adding zero turns -0 into 0


def _plain_numbers(raw: np.ndarray, decimal: str | None) -> np.ndarray | None:
    """The quick way, for a column that leaves no doubt."""
    if raw.dtype != object:
        return raw
    try:
        text = "\0".join(["", *raw.tolist(), ""])
        is_point = decimal == "point" or (decimal is None and _SURELY_POINT.search(text))
        if text.encode().translate(None, _PLAIN_SIGNS) or ("." in text and not is_point):
            return None
        return (np.where(raw == "", "nan", raw) if "\0\0" in text else raw).astype(float)
    except (TypeError, ValueError):
        return None


def _undressed(cell: str) -> tuple[str, str | None]:
    """A cell's signed digits, without currency or brackets, and its unit; empty if missing."""
    text = text_of(cell).translate(_PLAIN)
    if text.lower().strip("€$£ ") in MISSING:
        return "", None
    found = _DRESSED.fullmatch(text) if len(text) < 400 else None
    if not found:
        return _TRUTH.get(text.lower(), text), None
    signs = found["sign"] + found["inner_sign"] + found["end_sign"] + "-" * bool(found["open"])
    return signs + found["digits"], found["unit"]


def _marks_of(text: str) -> list[str]:
    return [mark for mark, grammar in _GRAMMARS.items() if grammar.fullmatch(text)]


def _text_numbers(
    cells: Cells, column: int, rows: np.ndarray, decimal: str | None
) -> tuple[np.ndarray, np.ndarray]:
    codes, distinct = pd.factorize(cells.columns[column][rows])
    undressed = [_undressed(cell) for cell in distinct]
    texts = [text for text, _ in undressed]

    def row_of(code: int) -> int:
        return int(rows[(codes == code).argmax()])

    mark = decimal or _mark_shown(texts) or _mark_of_table(cells)
    if mark is None:
        if doubtful := _doubtful(texts, cells):
            raise cells.error(
                f"{texts[doubtful[0]]!r} in {cells.label(column)} is ambiguous: the mark may be a "
                "decimal mark or a thousands separator",
                f"Set {option('decimal', 'point')} or {option('decimal', 'comma')}.",
                row_of(doubtful[0]),
            )
        mark = "point"
    for code, text in enumerate(texts):
        if text and not _GRAMMARS[mark].fullmatch(text):
            problem = (
                f"{str(distinct[code]).strip()[:60]!r} in {cells.label(column)} is not a number"
            )
            if _marks_of(text):
                problem += f" with a decimal {mark}"
                remedy = "Use one decimal mark throughout, and check the option `decimal`."
            else:
                remedy = "Correct it, or empty the cell if the value is missing."
            raise cells.error(problem, remedy, row_of(code))
    if mark == "comma":
        cells.notes.append("Numbers have a decimal comma.")
    values = np.array([float(text.translate(_TO_PYTHON[mark]) or "nan") for text in texts])
    known = {unit: unit for unit in {unit for _, unit in undressed} if unit and is_unit(unit)}
    units = np.array([known.get(unit or "", "") for _, unit in undressed], dtype=object)
    return values[codes], units[codes]


def _mark_shown(texts: list[str]) -> str | None:
    """The decimal mark of the first number that only one mark can explain."""
    return next((marks[0] for text in texts if len(marks := _marks_of(text)) == 1), None)


def _mark_of_table(cells: Cells) -> str | None:
    """The mark that the table's columns of numbers agree on."""
    marks = set()
    for raw in cells.columns:
        sample = raw[:: len(raw) // 200 + 1].tolist()
        texts = [_undressed(cell)[0] for cell in sample if isinstance(cell, str)]
        if all(_marks_of(text) for text in texts if text):
            marks.add(_mark_shown(texts))
    marks.discard(None)
    return marks.pop() if len(marks) == 1 else None


def _doubtful(texts: list[str], cells: Cells) -> list[int]:
    """1,234 always is; 1.234 only where something speaks of a decimal comma."""
    may_be_continental = cells.separator == ";" or (
        cells.separator != ","
        and (
            any(re.match(r"\d\d?\.\d\d?\.\d\d", text_of(raw[0])) for raw in cells.columns)
            or any(re.fullmatch(r"-?\d{3}", text) for text in texts)  # 987 beside 1.012
        )
    )
    return [
        at
        for at, text in enumerate(texts)
        if ("," in text or ("." in text and may_be_continental)) and len(_marks_of(text)) == 2
    ]
