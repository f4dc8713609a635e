"""Opening the sink for each kind of output that ``--write`` names."""

from collections.abc import Collection, Iterator
from pathlib import Path

from stream_rpca.media.readers import AudioReader
from stream_rpca.sinks.base import Sink
from stream_rpca.sinks.crops import Crops
from stream_rpca.sinks.heatmap import PICTURE_NAME, HeatMap
from stream_rpca.sinks.images import MaskImages
from stream_rpca.sinks.tables import MotTable, ObjectTable, TrackTable
from stream_rpca.sinks.video.views import VIEWS, VideoSink, ViewOptions
from stream_rpca.sources.base import Source
from stream_rpca.sources.recording import Recording

MASKS_FOLDER, MOT_NAME, CVAT_NAME = "masks", "objects-mot.txt", "objects-cvat.zip"

FILE_NAMES = {
    **{kind: view.file_name for kind, view in VIEWS.items()},
    "objects": "objects.csv",
    "tracks": "tracks.csv",
    "heatmap": PICTURE_NAME,
}
"""The kinds that are one file for a recording, or one for each of a camera's segments."""


def open_sink(kind: str, path: Path, source: Source, options: ViewOptions) -> Sink:
    if kind in VIEWS:
        has_sound = kind == "foreground" and isinstance(source, Recording) and source.files
        audio = AudioReader(source) if has_sound else None  # type: ignore[arg-type]
        return VideoSink(path, VIEWS[kind], source.rate, source.pixel_aspect, options, audio)
    if kind == "tracks":
        return TrackTable(path, options.counter.scene if options.counter else None)
    return HeatMap(path, float(1 / source.rate)) if kind == "heatmap" else ObjectTable(path)


def open_frame_sinks(
    folder: Path, source: Source, kinds: Collection[str], options: ViewOptions
) -> Iterator[Sink]:
    """Yield a sink for each kind of a recording's output that has something of every frame."""
    for kind, name in FILE_NAMES.items():
        if kind in kinds:
            yield open_sink(kind, folder / name, source, options)
    if "mask-png" in kinds:
        yield MaskImages(folder / MASKS_FOLDER)
    if "objects" in kinds:
        yield MotTable(folder / MOT_NAME, folder / CVAT_NAME)
    if "crops" in kinds:
        yield Crops(folder)
