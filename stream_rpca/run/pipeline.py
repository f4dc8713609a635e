"""The run on a file: a source, the separation and the sinks, joined, and shut down in good order."""

import contextlib
import dataclasses
import os
import time
from collections.abc import Iterable, Iterator
from pathlib import Path

from stream_rpca.errors import OutputError, SettingError
from stream_rpca.memory import return_free_memory
from stream_rpca.run.queues import Reader, Writer
from stream_rpca.run.separation import Separation, separate_frames
from stream_rpca.settings import CommonSettings, LiveSettings, Settings
from stream_rpca.settings.spec import flag
from stream_rpca.sinks.base import Sink
from stream_rpca.sinks.events.clips import check_clip_memory
from stream_rpca.sinks.events.table import EventSink
from stream_rpca.sinks.folder import BACKGROUND_NAME, default_folder, open_sinks, prepare_folder
from stream_rpca.sinks.images import write_image
from stream_rpca.sinks.summary import Summary
from stream_rpca.sources import Source, open_source
from stream_rpca.subtraction.separator import Model

QUEUE_BYTES = 24 * 10**6
"""What each of the two queues may hold. It is a whole stride of small frames, and a few large ones."""
SAVE_SECONDS = 10.0
"""How often the summary and the background are saved during a run."""

_NEED_OBJECTS = {"objects", "events", "overlay"}


class Observer:
    """Hears how a run is going, in the thread that called it. An exception from it ends the run."""

    def started(self, source: Source, summary: Summary) -> None:
        """The input is good and the folder is ready. ``summary`` is kept up to date, however the run ends."""

    def advanced(self) -> None:
        """One more frame has its result."""


def run_file(
    location: str | os.PathLike[str],
    folder: str | os.PathLike[str] | None,
    settings: Settings,
    *,
    model: Model = "pcps",
    observer: Observer | None = None,
) -> Summary:
    """Separate a video, a folder of images or a pipe (``-``), and write the results.

    Bad input is refused before any output is made. After any later failure, or Ctrl-C, the files are
    finished and the summary says what happened, and then the exception is raised again.

    Args:
        folder: Where the results go. ``<stem>-rpca`` in the current folder if None.
    """
    began, observer = time.monotonic(), observer or Observer()
    _refuse_camera_settings(settings, location)
    source = open_source(location, fps=settings.fps, start=settings.start, end=settings.end)
    pixels = source.shape[0] * source.shape[1]
    with contextlib.ExitStack() as stack:
        reader = stack.enter_context(Reader(source, _depth(1.5 * pixels, settings)))
        objects = bool(_NEED_OBJECTS & set(settings.write))
        separation = separate_frames(reader, settings, model=model, objects=objects, source=source)
        stack.enter_context(separation)
        if "clips" in settings.write:
            check_clip_memory(source.shape, source.rate, settings)
        path = None if os.fspath(location) == "-" else Path(location)
        folder = default_folder(location) if folder is None else Path(folder)
        prepare_folder(folder, settings, _inputs(path, settings))

        record = _Record(folder, source, separation, settings, began)
        with record.kept():
            sinks = _opened(open_sinks(folder, settings, source, path if path and path.is_file() else None))
            with Writer(sinks, _depth(2.5 * pixels, settings)) as writer:
                record.follow(writer, sinks)
                observer.started(source, record.summary)
                for result in separation:
                    writer.put(result)
                    del result  # It holds its window's solution, which must go before the next is made.
                    observer.advanced()
                    record.save_if_due()
            if reader.error:
                raise reader.error
    return record.summary


def _depth(bytes_each: float, settings: Settings) -> int:
    """Return a queue's length. Results come a stride at a time, so more than that would gain nothing."""
    return max(2, min(settings.stride, int(QUEUE_BYTES / bytes_each)))


def _inputs(path: Path | None, settings: Settings) -> list[Path]:
    candidates = (path or Path("/dev/stdin"), settings.background, *settings.watch, *settings.ignore)
    return [candidate for candidate in candidates if isinstance(candidate, Path)]


def _opened(sinks: Iterable[Sink]) -> list[Sink]:
    """Open all the sinks, or none."""
    with contextlib.ExitStack() as stack:
        opened = [stack.enter_context(sink) for sink in sinks]
        stack.pop_all()
    return opened


def _refuse_camera_settings(settings: Settings, location: str | os.PathLike[str]) -> None:
    """Refuse what a user would wait for in vain. The rest do no harm, so a camera's config can be tried."""
    for field in dataclasses.fields(LiveSettings):
        if field.name in ("duration", "serve", "webhook", "on_event") and getattr(settings, field.name):
            remedy = "Use --end." if field.name == "duration" else "Leave it out."
            raise SettingError(f"{flag(field.name)} is only for cameras, and {location} is not one. {remedy}")


class _Record:
    """Keeps the summary and the background on disk up to date."""

    def __init__(
        self, folder: Path, source: Source, separation: Separation, settings: Settings, began: float
    ) -> None:
        height, width = source.shape
        self.summary = Summary(
            folder=folder,
            input=source.name,
            width=width,
            height=height,
            settings=settings.only(CommonSettings).as_table(),
        )
        self._source, self._separation = source, separation
        self._wants_background = "background" in settings.write
        self._began = self._saved = began
        self._writer: Writer | None = None

    def follow(self, writer: Writer, sinks: Iterable[Sink]) -> None:
        self._writer = writer
        self.summary.events = next((sink.events for sink in sinks if isinstance(sink, EventSink)), None)

    @contextlib.contextmanager
    def kept(self) -> Iterator[None]:
        """Save the summary before the block, and after it with the outcome."""
        self._save_summary()
        try:
            yield
            self._save_background()
        except BaseException as error:
            failed = isinstance(error, Exception)
            self.summary.status = "failed" if failed else "interrupted"
            self.summary.error = (str(error) or type(error).__name__) if failed else None
            # The first failure is the one to report, and on a full disk these fail too.
            for save in (self._save_summary, self._save_background):
                with contextlib.suppress(OutputError):
                    save()
            raise
        self.summary.status = "finished"
        self._save_summary()

    def save_if_due(self) -> None:
        if time.monotonic() - self._saved >= SAVE_SECONDS:
            return_free_memory()
            self._save_background()
            self._save_summary()

    def _save_background(self) -> None:
        if self._wants_background and (background := self._separation.background()):
            write_image(self.summary.folder / BACKGROUND_NAME, background.bgr())

    def _save_summary(self) -> None:
        summary, writer = self.summary, self._writer
        self._saved = time.monotonic()
        summary.seconds = self._saved - self._began
        summary.frames_damaged = self._source.frames_damaged
        summary.mean_iterations = float(self._separation.mean_iterations)
        if writer and writer.frames:
            summary.frames = writer.frames
            summary.first_frame, summary.first_time = writer.first
            summary.video_seconds = writer.last[1] - summary.first_time + 1 / float(self._source.rate)
        summary.save()
