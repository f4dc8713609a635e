"""Opening the sink for each kind of output that ``--write`` names."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

from stream_rpca.results import Result
from stream_rpca.sinks.base import Sink
from stream_rpca.sinks.images import HeatMap, MaskImages
from stream_rpca.sinks.tables import MotTable, ObjectTable, TrackTable
from stream_rpca.sinks.video.views import VIEWS, VideoSink, ViewOptions
from stream_rpca.sources.base import Source

MASKS_FOLDER, MOT_NAME, CVAT_NAME = "masks", "objects-mot.txt", "objects-cvat.zip"
_OTHERS = {
    "objects": ("objects.csv", ObjectTable),
    "tracks": ("tracks.csv", TrackTable),
    "heatmap": ("heatmap.png", HeatMap),
}

FILE_NAMES = {
    **{kind: view.file_name for kind, view in VIEWS.items()},
    **{kind: name for kind, (name, _) in _OTHERS.items()},
}
"""The kinds that are one file for a recording, or one for each of a camera's segments."""


def open_sink(kind: str, path: Path, source: Source, options: ViewOptions) -> Sink:
    if kind in VIEWS:
        return VideoSink(path, VIEWS[kind], source.rate, source.pixel_aspect, options)
    return _OTHERS[kind][1](path)


def open_frame_sinks(
    folder: Path, source: Source, kinds: Collection[str], options: ViewOptions
) -> Iterator[Sink]:
    """Yield a sink for each kind of a recording's output that has something of every frame."""
    for kind, name in FILE_NAMES.items():
        if kind in kinds:
            sink = open_sink(kind, folder / name, source, options)
            yield _Gapless(sink, source.rate) if kind in VIEWS else sink
    if "mask-png" in kinds:
        yield MaskImages(folder / MASKS_FOLDER)
    if "objects" in kinds:
        yield MotTable(folder / MOT_NAME, folder / CVAT_NAME)


class _Gapless(Sink):
    """Makes a video play straight on where the recording has a gap, which may be longer than MP4 can hold."""

    def __init__(self, video: Sink, rate: Fraction) -> None:
        self._video, self._period = video, float(1 / rate)
        self._left_out = self._last = 0.0

    def write(self, result: Result) -> None:
        if result.frame.after_gap:
            self._left_out += result.time - self._last - self._period
        self._last = result.time
        if self._left_out:
            result = replace(result, frame=replace(result.frame, time=result.time - self._left_out))
        self._video.write(result)

    def close(self) -> None:
        self._video.close()
