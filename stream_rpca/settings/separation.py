"""Settings of the solver, the background and the masks."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from stream_rpca.settings.spec import number, one_of, path, setting, switch, whole

_BACKGROUND, _SOLVER, _MASKS = "background", "solver", "masks"


def _seconds_or_never(value: Any) -> float | str:
    try:
        return "never" if value == "never" else number(0.1, 1e9)(value)
    except ValueError:
        raise ValueError("must be a number of seconds, 0.1 or more, or never") from None


@dataclass(frozen=True, kw_only=True)
class SeparationSettings:
    background: Path | None = setting(
        None,
        path,
        "A photo of the empty scene. Without one, it is learnt from the video.",
        _BACKGROUND,
        "IMAGE",
    )
    scan_ahead: bool = setting(
        True,
        switch,
        "With no photo, look ahead in a file for what is behind the first frames' objects.",
        _BACKGROUND,
    )
    update_background: bool = setting(
        True, switch, "Let the background follow the scene. When off, it stays as it starts.", _BACKGROUND
    )
    absorb_after: float | Literal["never"] = setting(
        300.0,
        _seconds_or_never,
        "Seconds after which a stopped object becomes background.",
        _BACKGROUND,
        "SECONDS|never",
    )
    window: int = setting(60, whole(2, 10_000), "Frames solved together.", _SOLVER, "FRAMES")
    stride: int | None = setting(
        None,
        whole(1, 10_000),
        "Frames between windows, at most the window. Half the window if not set.",
        _SOLVER,
        "FRAMES",
    )
    solver: Literal["fast", "exact"] = setting(
        "fast",
        one_of("fast", "exact"),
        "exact is the paper's Algorithm 1 on every pixel, and far slower.",
        _SOLVER,
        "fast|exact",
    )
    kappa: float | None = setting(
        None, number(0, 1000), "Trust in the background image, κ. √(0.25 x window) if not set.", _SOLVER, "K"
    )
    warm_start: bool = setting(True, switch, "Start each window from the last one's solution.", _SOLVER)
    low_latency: bool = setting(
        False, switch, "Give each mask at once, by fitting its frame to the last window's solution.", _SOLVER
    )
    threads: int | None = setting(
        None,
        whole(1, 256),
        "Threads that separate. If not set, as many as the cores and the frame size can use.",
        _SOLVER,
        "N",
    )
    grey: bool = setting(False, switch, "Use brightness alone, as the paper does.", _MASKS)
    keep_shadows: bool = setting(False, switch, "Count cast shadows as foreground.", _MASKS)
    max_height: int | None = setting(
        None,
        whole(32, 100_000),
        "Work at this height at most. Masks keep the input's size.",
        _MASKS,
        "PIXELS",
    )

    @property
    def step(self) -> int:
        """The stride in force."""
        return self.stride or self.window // 2
