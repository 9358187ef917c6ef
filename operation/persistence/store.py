"""The operator's store: one SQLite file, written through before each answer."""

import json
import sqlite3
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from ...data.calendars.periods import DAY_S
from ...data.errors import InputError
from ..replanning.records import Records

STORE_FORMAT = 1
FILE_NAME = "store.sqlite"
KEPT_DAYS = 400
"""How long series and periods are kept: a year, and the month before it."""
KEPT_STEP_DAYS, KEPT_STEPS = 7, 20_000
"""The limits on the age and the number of the steps that are kept."""
_APPLICATION_ID = int.from_bytes(b"mdsp")
_SCHEMA = f"""
BEGIN;
CREATE TABLE documents (name TEXT PRIMARY KEY, json TEXT NOT NULL);
CREATE TABLE policies (number INTEGER PRIMARY KEY, packed BLOB NOT NULL);
CREATE TABLE series (
    start_s INTEGER, name TEXT, value REAL NOT NULL, PRIMARY KEY (start_s, name)
) WITHOUT ROWID;
CREATE TABLE periods (
    start_s INTEGER PRIMARY KEY, cost REAL NOT NULL, baseline_cost REAL, setpoints TEXT NOT NULL
);
CREATE TABLE steps (
    time_s REAL NOT NULL, digest TEXT NOT NULL, measured TEXT NOT NULL, answer TEXT NOT NULL,
    UNIQUE (time_s, digest)
);
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {STORE_FORMAT};
COMMIT;
"""


class Store:
    """The SQLite file of one operator, which holds a lock on its folder.

    Changes are pending until `commit`. If that fails they stay pending, so a full disk loses
    little. The caller must let in only one thread at a time.
    """

    def __init__(self, folder: Path) -> None:
        self.path, self._lock = folder / FILE_NAME, FileLock(folder / "lock", thread_local=False)
        self.failure: str | None = None
        self._pending: dict[tuple, tuple[str, Sequence[Any]]] = {}
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            self._lock.acquire(timeout=0)
            self._database = self._connect()
        except Timeout:
            remedy = "Stop it, or give another --store."
            raise InputError("another operator is using this store", remedy, folder) from None
        except (OSError, sqlite3.Error) as error:
            self._lock.release()
            remedy = "Give a folder that can be written."
            raise InputError(f"the store cannot be opened ({error})", remedy, folder) from None
        try:
            self._prepare()
        except BaseException:
            self.close()
            raise

    def _connect(self) -> sqlite3.Connection:
        return sqlite3.connect(
            self.path, timeout=0.1, isolation_level=None, check_same_thread=False
        )

    def _prepare(self) -> None:
        """Check that this release can read the file as a store, and create a new one's tables."""
        try:
            self.rows("PRAGMA schema_version")
        except InputError:  # a full disk has no room for the index that other readers would share
            self._database.close()
            self._database = self._connect()
            self.rows("PRAGMA locking_mode = EXCLUSIVE")
        kind, number, tables = (
            self.rows(query)[0][0]
            for query in (
                "PRAGMA application_id",
                "PRAGMA user_version",
                "SELECT count(*) FROM sqlite_master",
            )
        )
        if tables and kind != _APPLICATION_ID:
            raise InputError("this is not an operator's store", "Give another --store.", self.path)
        if number > STORE_FORMAT:
            problem = f"its format is {number}, and this release reads up to {STORE_FORMAT}"
            raise InputError(problem, "Upgrade microdispatch, or give another --store.", self.path)
        for setting in ("journal_mode = WAL", "synchronous = FULL", "wal_autocheckpoint = 250"):
            self.rows(f"PRAGMA {setting}")
        self.rows("PRAGMA journal_size_limit = 2000000")
        for statement in () if tables else _SCHEMA.split(";"):
            self.rows(statement)

    def close(self) -> None:
        """Commit, close the file and release the lock. Calling it again does no harm."""
        self.commit()
        self._database.close()
        self._lock.release()

    def rows(self, query: str, *parameters: Any) -> list[tuple]:
        """Run a query and return its rows. A database error becomes an `InputError`."""
        try:
            return self._database.execute(query, parameters).fetchall()
        except sqlite3.Error as error:
            remedy = "Free the disk, restore a backup, or move the file away to start afresh."
            raise InputError(f"the store cannot be used ({error})", remedy, self.path) from None

    def document(self, name: str) -> Any:
        """Return the JSON document of that name, or None if there is none."""
        found = self.rows("SELECT json FROM documents WHERE name = ?", name)
        return json.loads(found[0][0]) if found else None

    def policies(self) -> list[bytes]:
        """Return the compressed policy files of the stored plan."""
        return [packed for (packed,) in self.rows("SELECT packed FROM policies ORDER BY number")]

    def records(self) -> Records:
        records: Records = {}
        for start_s, name, value in self.rows("SELECT start_s, name, value FROM series"):
            records.setdefault(name, {})[start_s] = value
        return records

    def answer_to(self, time_s: float, digest: str) -> dict[str, Any] | None:
        """Return the answer that the same request was given before, or None."""
        query = "SELECT answer FROM steps WHERE time_s = ? AND digest = ?"
        with suppress(InputError):  # a plant needs its answer, however the disk fares
            for (answer,) in self.rows(query, time_s, digest):
                return json.loads(answer)
        return None

    def periods(self, start_s: int, stop_s: int) -> list[tuple[int, float, float | None, str]]:
        """Return the start, cost, baseline cost and JSON setpoints of each period in the range."""
        query = "SELECT * FROM periods WHERE start_s >= ? AND start_s < ? ORDER BY start_s"
        return self.rows(query, start_s, stop_s)

    @property
    def size_bytes(self) -> int:
        size_bytes = 0
        for path in self.path.parent.glob(f"{FILE_NAME}*"):
            with suppress(OSError):
                size_bytes += path.stat().st_size
        return size_bytes

    def put_document(self, name: str, document: Any) -> None:
        self._put("documents", (name,), json.dumps(document))

    def put_policies(self, packed: Iterable[bytes]) -> None:
        for number, content in enumerate(packed):
            self._put("policies", (number,), content)

    def put_records(self, records: Records, *, replacing_all: bool = False) -> None:
        if replacing_all:
            self._pending = {key: each for key, each in self._pending.items() if key[0] != "series"}
            self._pending["series",] = "DELETE FROM series", ()
        for name, values in records.items():
            for start_s, value in values.items():
                self._put("series", (start_s, name), value)

    def put_period(self, start_s: int, cost: float, setpoints: dict[str, float]) -> None:
        self._put("periods", (start_s,), cost, None, json.dumps(setpoints))

    def put_baseline(self, start_s: int, cost: float) -> None:
        update = "UPDATE periods SET baseline_cost = ? WHERE start_s = ?"
        self._pending["baseline", start_s] = update, (cost, start_s)

    def put_step(self, time_s: float, digest: str, measured: Any, answer: Any) -> None:
        """Log a step. While the disk is full only the latest is kept: a day may have thousands."""
        row = time_s, digest, json.dumps(measured), json.dumps(answer)
        self._pending["step",] = "REPLACE INTO steps VALUES (?, ?, ?, ?)", row
        oldest = "DELETE FROM steps WHERE rowid <= (SELECT max(rowid) FROM steps) - ?"
        self._pending["surplus",] = oldest, (KEPT_STEPS,)

    def forget_old(self, now_s: int, oldest_s: int) -> int:
        """Delete old rows, and return the time from which series and periods are kept.

        Call it daily. At most two days of series and periods go at once, so that a wrong clock
        cannot wipe the history.
        """
        kept_s = min(now_s - KEPT_DAYS * DAY_S, oldest_s + 2 * DAY_S)
        for table, column, from_s in (
            ("series", "start_s", kept_s),
            ("periods", "start_s", kept_s),
            ("steps", "time_s", now_s - KEPT_STEP_DAYS * DAY_S),
        ):
            self._pending["old", table] = f"DELETE FROM {table} WHERE {column} < ?", (from_s,)
        return kept_s

    def _put(self, table: str, key: tuple, *others: Any) -> None:
        row = (*key, *others)
        self._pending[table, *key] = (
            f"REPLACE INTO {table} VALUES ({','.join('?' * len(row))})",
            row,
        )

    def commit(self) -> None:
        """Write all pending changes, or else none of them and set `failure` to the reason."""
        if not self._pending:
            return
        try:
            self._database.execute("BEGIN IMMEDIATE")
            for statement, parameters in self._pending.values():
                self._database.execute(statement, parameters)
            self._database.execute("COMMIT")
        except sqlite3.Error as error:
            with suppress(sqlite3.Error):
                self._database.rollback()
            self.failure = (
                f"The store cannot be written ({error}), so a restart would lose what has happened "
                "since. Free some disk space, and it catches up."
            )
        else:
            self._pending, self.failure = {}, None
