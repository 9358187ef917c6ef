"""A task that fails once, in a module that workers can import."""

import os
import signal
from dataclasses import dataclass
from pathlib import Path

import numpy as np


@dataclass
class Square:
    """Notes each run in `folder`. Number 2 fails its first, as `mishap` says."""

    number: int
    folder: Path
    mishap: str

    @property
    def key(self):
        return str(self.number)

    def __call__(self):
        log = self.folder / f"{self.number}.log"
        is_first = not log.exists()
        with log.open("a") as file:
            file.write("x")
        if self.number == 2 and is_first:
            if self.mishap == "killed":
                os.kill(os.getpid(), signal.SIGKILL)
            raise KeyboardInterrupt
        return {"square": np.array(self.number**2)}
