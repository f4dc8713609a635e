"""Settings of the windows and their solver."""

from dataclasses import dataclass
from typing import Literal

from stream_rpca.errors import SettingError
from stream_rpca.settings.spec import Group, number, one_of, setting, switch, whole

_SOLVER = "solver"


@dataclass(frozen=True, kw_only=True)
class SolverSettings(Group):
    window: int = setting(60, whole(2, 10_000), "Frames solved together.", _SOLVER, "FRAMES")
    stride: int = setting(
        None,
        whole(1, 10_000),
        "The most frames between windows, up to the window. Half the window if not set.",
        _SOLVER,
        "FRAMES",
    )
    solver: Literal["fast", "exact"] = setting(
        "fast",
        one_of("fast", "exact"),
        "exact solves on every cell and not a sample, and is far slower.",
        _SOLVER,
        "fast|exact",
    )
    kappa: float | None = setting(
        None, number(0, 1000), "Trust in the background image, κ. 0.5 if not set.", _SOLVER, "K"
    )
    features: bool = setting(
        True,
        switch,
        "Confine L to features of light and shake (PCPSF). Off gives plain PCPS.",
        _SOLVER,
    )
    warm_start: bool = setting(True, switch, "Start each window from the last one's solution.", _SOLVER)
    low_latency: bool = setting(
        False, switch, "Give each mask at once, without waiting for its window.", _SOLVER
    )
    threads: int | None = setting(
        None,
        whole(1, 256),
        "Threads that separate. If not set, as many as the cores and the frame size can use.",
        _SOLVER,
        "N",
    )

    def check(self) -> None:
        object.__setattr__(self, "stride", self.stride or self.window // 2)
        if self.stride > self.window:
            raise SettingError(f"--stride {self.stride} is longer than --window {self.window}. Shorten it.")
