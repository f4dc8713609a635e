"""Separate foreground from background in video from a fixed camera."""

import importlib
from typing import TYPE_CHECKING, Any

from stream_rpca.errors import InputError, OutputError, SettingError, StreamRPCAError

if TYPE_CHECKING:
    from stream_rpca.api import find_events, process, separate
    from stream_rpca.frames import Frame
    from stream_rpca.results import Event, Result, TrackedObject
    from stream_rpca.sinks.summary import Summary
    from stream_rpca.sources import open_source
    from stream_rpca.subtractor import BackgroundSubtractor, createBackgroundSubtractorMOG2

__all__ = [
    "BackgroundSubtractor",
    "Event",
    "Frame",
    "InputError",
    "OutputError",
    "Result",
    "SettingError",
    "StreamRPCAError",
    "Summary",
    "TrackedObject",
    "createBackgroundSubtractorMOG2",
    "find_events",
    "open_source",
    "process",
    "separate",
]

# Imported on first use, so that --help doesn't wait for NumPy, OpenCV and FFmpeg.
_HOMES = {
    "BackgroundSubtractor": "subtractor",
    "Event": "results",
    "Frame": "frames",
    "Result": "results",
    "Summary": "sinks.summary",
    "TrackedObject": "results",
    "createBackgroundSubtractorMOG2": "subtractor",
    "find_events": "api",
    "open_source": "sources",
    "process": "api",
    "separate": "api",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("stream-rpca")
    if name == "solvers":
        return importlib.import_module(f"{__name__}.solvers")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__", "solvers"]
