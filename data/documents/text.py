"""From a path to bytes, and from bytes to text."""

import codecs
import stat
from pathlib import Path

from ..errors import InputError

# UTF-32 first: its little-endian mark starts with that of UTF-16.
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp932", "gb18030", "cp949"]


def read_bytes(path: Path, limit_bytes: int) -> bytes:
    """The content of a file or a pipe, refused if it is over the limit."""
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise InputError("This is a folder, not a file", "Name a file in it.", path)
        check_size(status.st_size, limit_bytes, path)
        with path.open("rb") as stream:
            content = stream.read() if status.st_size else stream.read(limit_bytes + 1)
    except FileNotFoundError:
        raise InputError("There is no such file", "Check the name and the folder.", path) from None
    except InputError:
        raise
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(
            f"The file cannot be read ({reason})", "Check its name and permissions.", path
        ) from None
    check_size(len(content), limit_bytes, path)
    return content


def check_size(size_bytes: int, limit_bytes: int, file: Path | str | None) -> None:
    """Refuse input that is over a limit."""
    if size_bytes > limit_bytes:
        raise InputError(
            f"The content is larger than the limit of {limit_bytes / 1e6:g} MB",
            "Check that it is the right file, or cut it down.",
            file,
        )


def decode(content: bytes, file: Path | str | None, encoding: str | None = None) -> tuple[str, str]:
    """The text, with plain line ends and no byte-order mark, and the name of its encoding."""
    encoding = encoding or _encoding_of(content)
    try:
        text = content.decode(encoding)
    except UnicodeError:
        raise InputError(
            f"The content is not valid {encoding} text", "Save it as UTF-8.", file
        ) from None
    text = text.rstrip("\x00\x1a")  # padding, and the end-of-file mark of old DOS tools
    if "\x00" in text:
        raise InputError("The content is not text", "Check that it is the right file.", file)
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.replace("\ufeff", ""), encoding


def _encoding_of(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:4096]
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        return _code_page_of(content)
    return "utf-8"


def _code_page_of(content: bytes) -> str:
    words = [word for word in content[:100_000].split() if not word.isascii()]
    # Western text has lone accents, too few for statistics; other scripts have long runs of them.
    runs = any(min(word[at : at + 4]) > 127 for word in words for at in range(len(word) - 3))
    if runs:
        from charset_normalizer import from_bytes

        if best := from_bytes(b" ".join(words), cp_isolation=_CODE_PAGES).best():
            return best.encoding
    try:
        content.decode("cp1252")
    except UnicodeDecodeError:
        return "latin-1"
    return "cp1252"
