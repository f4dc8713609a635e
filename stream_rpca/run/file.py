"""The run on video files, a folder of images or a pipe."""

import contextlib
import time
from collections.abc import Iterable
from pathlib import Path

from stream_rpca.errors import SettingError
from stream_rpca.run.loop import Observer, run_loop
from stream_rpca.run.queues import Reader, Writer, depth
from stream_rpca.run.recorder import Recorder, describe
from stream_rpca.run.stream import ResultStream
from stream_rpca.search.journal import Journal, PieceLog, Subject
from stream_rpca.settings import EventSettings, InputSettings, OutputSettings, Settings
from stream_rpca.settings.search import SEARCH_OUTPUTS
from stream_rpca.settings.spec import flag
from stream_rpca.sinks.events.table import EventSink
from stream_rpca.sinks.folder import default_folder, open_sinks, prepare_folder, remove_journal
from stream_rpca.sinks.summary import Summary
from stream_rpca.sources import Location, Source, listed, open_source
from stream_rpca.subtraction.separator import Model

SAVE_SECONDS = 10.0
"""How often the summary and the background are saved during a run."""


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
    _refuse_outputs(settings)
    source = open_input(locations, settings)
    with (
        Reader(source, settings.stride) as reader,
        ResultStream((), settings, model=model, source=source) as stream,
    ):
        paths = [Path("/dev/stdin" if each == "-" else each) for each in locations]
        named = locations[0] if not source.files or paths[0].is_dir() else source.files[0]
        folder = default_folder(named) if folder is None else Path(folder)
        given = (*paths, *source.files, settings.background, *settings.watch, *settings.ignore)
        read = [each for each in given if isinstance(each, Path)]
        if settings.asked():  # By now the stream has checked the photo, the regions and the memory.
            from stream_rpca.search.job import run_search

            return run_search(source, folder, read, settings, observer or Observer())
        recorder = _FileRecorder(folder, settings, source, read, began)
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
        recorder.complete()
    return recorder.summary


def open_input(inputs: Location | Iterable[Location], settings: InputSettings) -> Source:
    return open_source(inputs, fps=settings.fps, start=settings.start, end=settings.end, clock=settings.clock)


def _refuse_outputs(settings: Settings) -> None:
    needy = [kind for kind in settings.write if kind not in SEARCH_OUTPUTS]
    if (asked := settings.asked()) and needy:
        raise SettingError(
            f"{asked} is for finding events, and --write {','.join(needy)} needs every frame in one run. "
            f"Leave out {asked}, or write only some of {', '.join(SEARCH_OUTPUTS)}."
        )
    if asked and "events" not in settings.write:
        raise SettingError(f"{asked} is for finding events. Add events to --write.")


def _refuse_camera_settings(settings: Settings) -> None:
    """Refuse what a user would wait for in vain. The rest do no harm, so a camera's config can be tried."""
    for name in ("duration", "webhook", "on_event", "serve"):
        if getattr(settings, name):
            remedy = "Use --end." if name == "duration" else "Leave it out."
            raise SettingError(f"{flag(name)} is only for cameras, and this input is not one. {remedy}")


class _FileRecorder(Recorder):
    """Replaces an earlier result, if allowed, and writes behind the solver.

    A run that writes only events keeps a journal, from which ``--resume`` can carry it on.
    """

    def __init__(
        self, folder: Path, settings: Settings, source: Source, read: list[Path], began: float
    ) -> None:
        super().__init__(folder, settings, source)
        prepare_folder(folder, settings.only(OutputSettings), read)
        self._subject = Subject.of(source, settings)
        self._log: PieceLog | None = None
        self._over = False
        self._settings = settings
        self._began, self._next_upkeep = began, began + SAVE_SECONDS
        self.summary.settings = self._subject.settings

    def start(self) -> None:
        settings = self._settings
        events = settings.only(EventSettings)
        if self.source.rereadable and "events" in settings.write and {*settings.write} <= {*SEARCH_OUTPUTS}:
            journal = Journal.begin(self._folder, self._subject)
            self._log = PieceLog(
                journal, self.source, events, lambda: None if self._over else self.background
            )
            self._sinks.append(self._log)
        self._save_summary()
        sinks = open_sinks(self._folder, self.source, settings.write, events)
        self._start(sinks, SAVE_SECONDS, upkeep_seconds=0)
        self._writer = Writer(depth(self.source, 2.5, settings.stride))

    def complete(self) -> None:
        """Close after the last frame. Nothing will carry on from the background, which is slow to save."""
        self._over = True
        self.close()
        if self._log:
            remove_journal(self._folder)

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
