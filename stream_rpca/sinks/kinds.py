"""The outputs that are one file for a whole input, or one for each of a camera's segments."""

from pathlib import Path

from stream_rpca.sinks.base import Sink
from stream_rpca.sinks.images import HeatMap
from stream_rpca.sinks.tables import ObjectTable
from stream_rpca.sinks.video.views import VIEWS, VideoSink
from stream_rpca.sources.base import Source

_OTHERS = {"objects": ("objects.csv", ObjectTable), "heatmap": ("heatmap.png", HeatMap)}

FILE_NAMES = {
    **{kind: view.file_name for kind, view in VIEWS.items()},
    **{kind: name for kind, (name, _) in _OTHERS.items()},
}
"""By their names in ``--write``. A segment's time goes before the suffix."""


def open_sink(kind: str, path: Path, source: Source) -> Sink:
    if kind in VIEWS:
        return VideoSink(path, VIEWS[kind], source.rate, source.pixel_aspect)
    return _OTHERS[kind][1](path)
