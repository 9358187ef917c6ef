"""Getting a publisher's file, checked against its hash. This alone downloads anything."""

import logging
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any
from urllib.parse import quote

from ..errors import InputError
from .sources import Source

PUBLISHERS_HOST = "https://raw.githubusercontent.com"
MIRROR_VARIABLE, CACHE_VARIABLE = "MICRODISPATCH_MIRROR", "MICRODISPATCH_CACHE"
CACHE_REMEDY = f"Set {CACHE_VARIABLE} to a folder that you may write to."
SILENCE_S = 30
"""A download is given up once the server has sent nothing for this long."""
_LAYOUT = "that holds the files by owner, repository, commit and path"


def cache_folder() -> Path:
    """Return the folder that keeps the publishers' files, and the cases made from them."""
    import pooch

    return Path(os.environ.get(CACHE_VARIABLE) or pooch.os_cache("microdispatch")).expanduser()


def fetch(source: Source, mirror: Path | str | None = None) -> Path:
    """Return the path of a checked copy of the file, which is fetched unless the cache has it."""
    import pooch
    from requests import RequestException

    if source.package:
        return _from_package(source, source.package)
    address, is_url = _address(source, mirror)
    copy = cache_folder() / "files" / f"{source.sha256[:16]}-{Path(source.path).name}"
    try:
        if copy.is_file() and pooch.file_hash(str(copy)) == source.sha256:
            return copy
        copy.unlink(missing_ok=True)
        downloader: Any = pooch.HTTPDownloader(timeout=SILENCE_S) if is_url else _copy
        with _quiet(pooch.get_logger()):
            pooch.retrieve(address, source.sha256, copy.name, copy.parent, downloader=downloader)
    except InputError:
        raise
    except RequestException as error:
        remedy = f"Check the connection and try again, or give a mirror {_LAYOUT}."
        raise InputError(f"the download failed ({_cause(error)})", remedy, address) from None
    except ValueError:
        problem = f"the file is damaged or was changed, since its SHA-256 is not {source.sha256}"
        remedy = "It was not kept. Try again, or give a mirror that has the publisher's own file."
        raise InputError(problem, remedy, address) from None
    except OSError as error:
        problem = f"the cache cannot be written ({error.strerror or 'permission is denied'})"
        raise InputError(problem, CACHE_REMEDY, copy.parent) from None
    return copy


def _address(source: Source, mirror: Path | str | None) -> tuple[str, bool]:
    """Return where the file is to come from, and whether that is a URL."""
    root = str(mirror or os.environ.get(MIRROR_VARIABLE) or PUBLISHERS_HOST)
    if root.lower().startswith(("http://", "https://")):
        return f"{root.rstrip('/')}/{quote(source.path)}", True
    if not (folder := Path(root).expanduser()).is_dir():
        remedy = f"Give a folder, or an http or https URL, {_LAYOUT}."
        raise InputError("there is no such mirror", remedy, root)
    return str(folder / source.path), False


def _copy(address: str, target: str, _: object) -> None:
    """Copy a file out of a folder, as one of pooch's downloaders."""
    try:
        original = Path(address).open("rb")  # noqa: SIM115  # a failure to write is the cache's
    except OSError as error:
        problem = f"the mirror's file cannot be read ({error.strerror})"
        raise InputError(problem, f"Give a mirror {_LAYOUT}.", address) from None
    with original, Path(target).open("wb") as copy:
        shutil.copyfileobj(original, copy)


def _cause(error: Any) -> str:
    """Return in a few words why a request failed."""
    if error.response is not None:
        return f"the server answered {error.response.status_code}"
    causes = {
        "SSLError": "the server's certificate is not trusted",
        "ProxyError": "the proxy cannot be reached",
        "Timeout": f"the server was silent for {SILENCE_S} s",
        "ConnectionError": "the server cannot be reached",
        "ChunkedEncodingError": "the connection broke off",
        "InvalidURL": "this is no valid URL",
    }
    kinds = (kind.__name__ for kind in type(error).__mro__)
    return next((causes[kind] for kind in kinds if kind in causes), type(error).__name__)


def _from_package(source: Source, requirement: str) -> Path:
    """Return the checked file within an installed package, which is not imported."""
    import pooch

    name, remedy = requirement.partition("=")[0], f"Install it: pip install {requirement}"
    if not (found := find_spec(name)) or not found.origin:
        raise InputError(f"this site's series are in the package {name}", remedy)
    path = Path(found.origin).parent / source.path
    if not path.is_file() or pooch.file_hash(str(path)) != source.sha256:
        raise InputError(f"this is not the file of {requirement}", remedy, path)
    return path


@contextmanager
def _quiet(logger: logging.Logger) -> Iterator[None]:
    """Keep pooch's own lines out of a command's progress."""
    logger.disabled, was_disabled = True, logger.disabled
    try:
        yield
    finally:
        logger.disabled = was_disabled
