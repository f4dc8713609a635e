"""What the measuring scenarios share."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from stream_rpca.cli.options import settings_from
from stream_rpca.cli.run import build_parser
from stream_rpca.settings import Settings
from tools.cameras.rig import count_masks, scaled, write_clip

RATE = 25
Checks = dict[str, bool]
"""What a scenario checked, and whether each passed."""


@dataclass(frozen=True)
class Trial:
    """A scenario's temporary folder, and its command line. ``flags`` are for stream-rpca."""

    folder: Path
    video: Path
    seconds: int
    count: int
    flags: list[str]

    def clip(self, size: tuple[int, int] = (640, 360), rate: int = RATE, frames: int = 625) -> Path:
        """Encode the start of the video at this width and height."""
        return write_clip(self.folder / f"{size[0]}.mp4", scaled(self.video, size, frames), rate)

    def settings(self, *flags: object) -> Settings:
        """Return the settings for a run in this process: these flags, and then the user's."""
        arguments = ["-", "--no-print-events", *map(str, flags), *self.flags]
        return settings_from(build_parser().parse_args(arguments))

    def summary(self, name: str = "out") -> dict[str, Any]:
        return json.loads((self.folder / name / "summary.json").read_text())

    def check_masks(self, name: str = "out") -> Checks:
        frames, masks = self.summary(name)["frames"], count_masks(self.folder / name)
        return {f"{frames} frames in the summary, {masks} masks on the disk": frames == masks}


def resources(process: psutil.Process) -> tuple[float, int, int]:
    """Return a process's MB of memory, threads and open files."""
    return process.memory_info().rss / 1e6, process.num_threads(), process.num_fds()


class Readings:
    """Prints a table of figures as they are taken, and checks that they don't grow.

    Args:
        limits: For each column, how many times its median in the second fifth of the rows its median in the
            last fifth may be. None if it isn't checked.
    """

    def __init__(self, limits: dict[str, float | None]) -> None:
        self._limits, self._rows = limits, list[tuple[float, ...]]()
        print("   ", *(f"{name:>12}" for name in limits))

    def add(self, *figures: float) -> None:
        self._rows.append(figures)
        print(f"{len(self._rows):3}", *(f"{round(each, 2):12.7g}" for each in figures), flush=True)

    def checks(self) -> Checks:
        if len(self._rows) < 5:
            return {"there are at least 5 readings": False}
        _, early, *_, late = (np.median(part, axis=0) for part in np.array_split(np.array(self._rows), 5))
        return {
            f"{name}: {round(before, 2):.7g} -> {round(after, 2):.7g}": after <= before * limit
            for (name, limit), before, after in zip(self._limits.items(), early, late, strict=True)
            if limit
        }
