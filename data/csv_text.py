"""A table as CSV text, quickly, and safe to open in a spreadsheet."""

import re
from typing import Any

import numpy as np
import pandas as pd

_FORMULA_START = re.compile(r"'*[=+\-@\t\r]")
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]')
_DECIMALS = 9


def to_csv(frame: pd.DataFrame) -> str:
    """The frame without its index: ISO 8601 stamps, nine decimals, and no text run as a formula."""
    import pyarrow as pa
    import pyarrow.compute

    compute: Any = pyarrow.compute  # its functions are made at import
    header = ",".join(_text_cell(name) for name in frame.columns)
    lines = [header]
    for start in range(0, len(frame) if len(frame.columns) else 0, 100_000):
        cells = [
            _cells(column, pa, compute) for _, column in frame.iloc[start : start + 100_000].items()
        ]
        rows = compute.binary_join_element_wise(*cells, ",", null_handling="replace")
        lines.append("\n".join(rows.to_pylist()))
    return "\n".join(lines) + "\n"


def _cells(column: pd.Series, pa: Any, compute: Any) -> Any:
    if column.dtype == object:
        column = column.infer_objects()
    if column.dtype.kind in "iu":
        return pa.array(column).cast(pa.string())
    if column.dtype.kind == "f":
        return _float_cells(column.to_numpy(float, na_value=np.nan), pa, compute)
    codes, distinct = pd.factorize(column)
    if isinstance(distinct, pd.DatetimeIndex):
        texts = _stamp_cells(distinct)
    else:
        texts = [_text_cell(value) for value in distinct]
    return pa.array(texts, pa.string()).take(pa.array(codes, mask=codes < 0))


def _float_cells(values: np.ndarray, pa: Any, compute: Any) -> Any:
    """Formatted as two integers, which Arrow does many times faster than `%f`."""
    if (np.abs(values) >= 1e18).any():
        return pa.array([_text_cell(value) for value in values.tolist()], pa.string())
    missing = np.isnan(values)
    fraction, whole = np.modf(np.where(missing, 0.0, np.abs(values)))
    carry, decimals = np.divmod(np.rint(fraction * 10**_DECIMALS).astype(np.int64), 10**_DECIMALS)
    whole = whole.astype(np.int64) + carry
    return compute.binary_join_element_wise(
        compute.if_else(pa.array((values < 0) & (whole + decimals > 0)), "-", ""),
        pa.array(whole, mask=missing).cast(pa.string()),
        ".",
        compute.ascii_lpad(pa.array(decimals).cast(pa.string()), _DECIMALS, "0"),
        "",
    )


def _stamp_cells(stamps: pd.DatetimeIndex) -> list[str]:
    local = stamps.tz_localize(None).to_numpy()
    unit = "s" if (local == local.astype("datetime64[s]")).all() else "us"
    texts = np.datetime_as_string(local, unit=unit)
    if stamps.tz is None:
        return texts.tolist()
    ahead = local - stamps.tz_convert(None).to_numpy()
    minutes, codes = np.unique(ahead // np.timedelta64(1, "m"), return_inverse=True)
    offsets = [
        f"{'+-'[each < 0]}{abs(each) // 60:02}:{abs(each) % 60:02}" for each in minutes.tolist()
    ]
    return np.char.add(texts, np.array(offsets, dtype=str)[codes]).tolist()


def _text_cell(value: object) -> str:
    if isinstance(value, float):
        return "" if np.isnan(value) else f"{value:z.{_DECIMALS}f}"
    if isinstance(value, pd.Timestamp):
        return value.isoformat()
    text = str(value)
    if isinstance(value, str) and _FORMULA_START.match(text):
        text = f"'{text}"  # the apostrophe makes a spreadsheet take it as text
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
