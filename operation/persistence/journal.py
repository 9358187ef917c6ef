"""An operator's records and `Memory`, cached in RAM and written through to its store."""

from dataclasses import replace

from ..inputs.sensors import Sensors
from ..replanning.records import Records, resampled
from ..site import Site
from ..timing import Periods
from .memory import Memory
from .store import Store


class Journal:
    """A write-through cache of the store. It goes on working while the store cannot be written."""

    def __init__(self, store: Store) -> None:
        self.store, self.records = store, store.records()
        self.memory = Memory.of(stored) if (stored := store.document("memory")) else Memory()
        self.memory = replace(self.memory, sensors=Sensors(**store.document("sensors") or {}))
        self._site = store.document("site")

    @property
    def step_s(self) -> int | None:
        """The length of the recorded periods, or None for a new store."""
        return self._site["step_s"] if self._site else None

    def move_to(self, site: Site) -> None:
        """Adapt the records and the memory to `site`, whose case may be edited, and commit."""
        periods, memory = site.periods, self.memory
        if old := self._site:
            before = Periods(old["step_s"], old["origin_s"], periods.timezone)
            if before != periods:
                self.rewrite(resampled(self.records, before, periods, list(site.case.switches)))
            is_edited = old["mark"] != site.mark
            if "ignores_defaults" not in old:  # its mark differs anyway, so its solution must tell
                memory = memory.in_columns_of(site.program)
                is_edited = not memory.loop.last or len(memory.loop.last.x) != site.program.width
            memory = memory.for_case(site.case) if is_edited else memory
        self._site = {"mark": site.mark, "step_s": periods.step_s, "origin_s": periods.origin_s}
        self._site["ignores_defaults"] = True
        self.store.put_document("site", self._site)
        self.remember(memory)

    def record(self, added: Records) -> None:
        """Add or replace some values of the records. They are stored at the next commit."""
        for name, values in added.items():
            self.records.setdefault(name, {}).update(values)
        self.store.put_records(added)

    def rewrite(self, records: Records) -> None:
        """Replace all the records. They are stored at the next commit."""
        if records != self.records:
            self.records = records
            self.store.put_records(records, replacing_all=True)

    def remember(self, memory: Memory) -> None:
        """Replace the memory, and commit it with every other pending change."""
        self.memory = memory
        self.store.put_document("memory", memory.document())
        self.store.put_document("sensors", vars(memory.sensors))
        self.store.commit()

    def forget_old(self, now_s: int) -> None:
        """Drop the records that are past their retention, here and in the store."""
        oldest_s = min((min(values) for values in self.records.values() if values), default=now_s)
        kept_s = self.store.forget_old(now_s, oldest_s)
        if kept_s > oldest_s:
            self.records = {
                name: {start_s: value for start_s, value in values.items() if start_s >= kept_s}
                for name, values in self.records.items()
            }
