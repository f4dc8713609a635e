"""The run on video files, a folder of images or a pipe."""

import contextlib
import time
from collections.abc import Iterable
from pathlib import Path

from stream_rpca.errors import SettingError
from stream_rpca.run.loop import Observer, run_loop
from stream_rpca.run.queues import Reader, Writer
from stream_rpca.run.recorder import Recorder, describe
from stream_rpca.run.stream import ResultStream
from stream_rpca.settings import CommonSettings, EventSettings, InputSettings, OutputSettings, Settings
from stream_rpca.settings.spec import flag
from stream_rpca.sinks.events.table import EventSink
from stream_rpca.sinks.folder import default_folder, open_sinks, prepare_folder
from stream_rpca.sinks.summary import Summary
from stream_rpca.sources import Location, Source, listed, open_source
from stream_rpca.subtraction.separator import Model

QUEUE_BYTES = 24 * 10**6
"""What each of the two queues may hold. It is a stride of small frames, and never under two large ones."""
SAVE_SECONDS = 10.0
"""How often the summary and the background are saved during a run."""

_NEED_OBJECTS = {"objects", "events", "overlay"}


def run_file(
    inputs: Location | Iterable[Location],
    folder: Location | None,
    settings: Settings,
    *,
    model: Model = "pcps",
    observer: Observer | None = None,
) -> Summary:
    """Separate videos, a folder of images or a pipe (``-``), and write the results.

    Bad input is refused before any output is made. After any later failure, or Ctrl-C, the files are
    finished and the summary says what happened, and then the exception is raised again.

    Args:
        folder: Where the results go. ``<stem>-rpca`` in the current folder if None.
    """
    began = time.monotonic()
    locations = listed(inputs)
    _refuse_camera_settings(settings)
    source = open_input(locations, settings)
    objects = bool(_NEED_OBJECTS & set(settings.write))
    with (
        Reader(source, _depth(source, 1.5, settings.stride)) as reader,
        ResultStream((), settings, model=model, objects=objects, source=source) as stream,
    ):
        recorder = _FileRecorder(folder, settings, source, locations, began)
        try:
            recorder.start()
            reader.start()
            run_loop(reader, stream, recorder, observer or Observer())
            if reader.error:
                raise reader.error
        except BaseException as error:
            with contextlib.suppress(Exception):  # The first failure is the one to report.
                recorder.note_background(stream, now=True)
            recorder.close(describe(error) if isinstance(error, Exception) else None, interrupted=True)
            raise
        recorder.close()
    return recorder.summary


def open_input(inputs: Location | Iterable[Location], settings: InputSettings) -> Source:
    return open_source(inputs, fps=settings.fps, start=settings.start, end=settings.end, clock=settings.clock)


def _depth(source: Source, bytes_a_pixel: float, stride: int) -> int:
    """Return a queue's length. Results come a stride at a time, so more than that would gain nothing."""
    return max(2, min(stride, int(QUEUE_BYTES / (bytes_a_pixel * source.shape[0] * source.shape[1]))))


def _refuse_camera_settings(settings: Settings) -> None:
    """Refuse what a user would wait for in vain. The rest do no harm, so a camera's config can be tried."""
    for name in ("duration", "webhook", "on_event", "serve"):
        if getattr(settings, name):
            remedy = "Use --end." if name == "duration" else "Leave it out."
            raise SettingError(f"{flag(name)} is only for cameras, and this input is not one. {remedy}")


class _FileRecorder(Recorder):
    """Replaces an earlier result, if allowed, and writes behind the solver."""

    def __init__(
        self,
        folder: Location | None,
        settings: Settings,
        source: Source,
        inputs: list[Location],
        began: float,
    ) -> None:
        paths = [Path("/dev/stdin" if each == "-" else each) for each in inputs]
        named = inputs[0] if not source.files or paths[0].is_dir() else source.files[0]
        super().__init__(default_folder(named) if folder is None else Path(folder), settings, source)
        read = (*paths, *source.files, settings.background, *settings.watch, *settings.ignore)
        prepare_folder(
            self._folder, settings.only(OutputSettings), [each for each in read if isinstance(each, Path)]
        )
        self._settings = settings
        self._began, self._next_upkeep = began, began + SAVE_SECONDS
        self.summary.settings = settings.only(CommonSettings).as_table()

    def start(self) -> None:
        settings = self._settings
        self._save_summary()
        sinks = open_sinks(self._folder, self.source, settings.write, settings.only(EventSettings))
        self._start(sinks, SAVE_SECONDS, upkeep_seconds=0)
        self._writer = Writer(_depth(self.source, 2.5, settings.stride))

    def _upkeep(self) -> None:
        if "background" in self._settings.write:
            super()._upkeep()

    def _complete_summary(self) -> dict[str, object]:
        summary = self.summary
        summary.events = next((sink.events for sink in self._sinks if isinstance(sink, EventSink)), None)
        if summary.frames:
            summary.first_frame, summary.first_time = self._first
            summary.video_seconds += 1 / float(self.source.rate)
        return {}
