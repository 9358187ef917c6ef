"""From a path to bytes, and from bytes to text."""

import codecs
import re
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
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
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
        text = content.decode(encoding, "surrogateescape" if encoding == "utf-8" else "strict")
        if encoding == "utf-8" and not text.isascii():
            text = _STRAY_BYTE.sub(_as_western, text)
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


def is_guessed(encoding: str) -> bool:
    """Whether an encoding that was detected is one of several that fit."""
    return not encoding.startswith("utf") and encoding != "cp1252"


def _as_western(stray: re.Match[str]) -> str:
    return stray[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace")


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
        # UTF-8 into which an editor has put a few bytes of its own is still UTF-8.
        text = content.decode("utf-8", "surrogateescape")
        strays = len(_STRAY_BYTE.findall(text))
        others = len(text) - len(text.encode("ascii", "ignore")) - strays
        if others < 2 * strays:
            return _code_page_of(content)
    return "utf-8"


def _code_page_of(content: bytes) -> str:
    words = [word for word in content[:100_000].split() if not word.isascii()]
    # Western text has lone accents, too few for statistics; other scripts have long runs of them.
    runs = any(min(word[at : at + 4]) > 127 for word in words for at in range(len(word) - 3))
    if runs:
        letters = re.findall(r"[^\x00-\x7f]+", b" ".join(words).decode("cp1251", "replace"))
        if all(re.fullmatch("[\u0400-\u042f]?[\u0430-\u045f]*", word) for word in letters):
            return "cp1251"  # capitals only at the start of words are no accident
        from charset_normalizer import from_bytes

        if best := from_bytes(b" ".join(words), cp_isolation=_CODE_PAGES).best():
            return best.encoding
    try:
        content.decode("cp1252")
    except UnicodeDecodeError:
        return "latin-1"
    return "cp1252"
