"""The figures of each row and policy, saved so that the results page can be resumed."""

import hashlib
import json
from functools import cache
from pathlib import Path

from rows import ROWS

from microdispatch import data
from microdispatch.data.outputs import write_outputs

ROOT = Path(__file__).resolve().parents[1]
DEFAULT_FOLDER = ROOT / "out" / "results"
DECIDING_FOLDERS = ("data", "forecasts", "models", "adp", "operation", "studies")


@cache
def source_digest():
    """Return a digest of the code and the plants that a figure depends on."""
    package, digest = Path(data.__file__).parents[1], hashlib.sha256()
    for folder in DECIDING_FOLDERS:
        for path in sorted((package / folder).rglob("*")):
            if path.suffix in (".py", ".yaml"):
                digest.update(path.read_bytes())
    return digest.hexdigest()


class SavedFigures:
    """A folder with a file for each row. Figures of other source code count only if asked."""

    def __init__(self, folder, keeps_older=False):
        self.folder, self.keeps_older = Path(folder), keeps_older

    def of(self, row):
        """Return the row's figures by policy."""
        span = ROWS[row].span
        return {
            policy: figures
            for policy, figures in self._read(row).items()
            if figures["span"] == [span.first, span.last]
            and (self.keeps_older or figures["source"] == source_digest())
        }

    def add(self, row, result):
        """Save a backtest's figures. Foresight stays as first found, as its bound may vary."""
        summary, saved = result.summary, self._read(row)
        current = {name for name, each in self.of(row).items() if each["source"] == source_digest()}
        for policy, figures in summary["policies"].items():
            if policy not in current:
                saved[policy] = figures | {
                    "source": source_digest(),
                    "span": [summary["from"], summary["to"]],
                    "currency": summary["currency"],
                }
        write_outputs(self.folder, {f"{row}.json": json.dumps(saved, indent=1)})

    def _read(self, row):
        path = self.folder / f"{row}.json"
        return json.loads(path.read_text(encoding="utf-8")) if path.is_file() else {}
