"""What sets the voltage, and the part of the network that it feeds."""

from dataclasses import dataclass
from pathlib import Path

from ...errors import InputError
from .branches import Branch, connected_to
from .reading import Net, Row
from .remarks import Remarks


@dataclass(frozen=True)
class Slack:
    """The external grid or generator that sets the voltage and balances the network."""

    kind: str
    index: int
    row: Row
    buses: set[int]
    """The buses that it feeds."""

    @property
    def bus(self) -> int:
        return int(self.row["bus"])


def slack_of(net: Net, branches: dict[str, Branch], file: Path | str | None) -> Slack:
    """Return the external grid that feeds the most buses, or with none, such a slack generator."""
    for kind in ("ext_grid", "gen"):
        slacks = [
            Slack(kind, index, row, connected_to(int(row["bus"]), branches))
            for index, row in net[kind].to_dict("index").items()
            if row["in_service"] and net.bus.in_service[row["bus"]]
            if kind == "ext_grid" or row.get("slack")
        ]
        if slacks:
            return max(slacks, key=lambda slack: len(slack.buses))
    raise InputError(
        "nothing in service sets the network's voltage",
        "Add an ext_grid, or a gen with slack=True.",
        file,
    )


def fed_by(slack: Slack, branches: dict[str, Branch], remarks: Remarks) -> dict[str, Branch]:
    """Return the branches that are connected to the slack, and remark on the others."""
    fed = {name: each for name, each in branches.items() if each.start in slack.buses}
    if lost := [name for name in branches if name not in fed]:
        remarks.add(cut_off(slack), *lost)
    if slack.kind == "gen" and fed:
        # An island's reference bus is the first that its lines name.
        name = next(name for name, each in fed.items() if slack.bus in (each.start, each.end))
        first = fed.pop(name)
        return {name: first if first.start == slack.bus else first.reversed(), **fed}
    return fed


def cut_off(slack: Slack) -> str:
    """Return the remark for elements that are not connected to the slack."""
    return f"Not connected to {slack.kind}_{slack.index} by anything carried over, so left out"
