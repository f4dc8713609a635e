"""The start of every run on video files, a folder of images or a pipe."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from stream_rpca.errors import InputError, SettingError
from stream_rpca.notify.receivers import recording_notifier
from stream_rpca.run.file import record_frames
from stream_rpca.run.loop import Observer
from stream_rpca.run.scene import view_options
from stream_rpca.run.stream import ResultStream
from stream_rpca.search.job import Search
from stream_rpca.search.manifest import Manifest, settings_table
from stream_rpca.search.resume import finished_unchanged, finished_without_journal, resumed
from stream_rpca.settings import EventSettings, NotificationSettings, Settings
from stream_rpca.settings.scope import Use
from stream_rpca.settings.search import SEARCH_OUTPUTS
from stream_rpca.sinks.events.clips import check_clip_memory
from stream_rpca.sinks.folder import check_inputs, claim, clear_folder, default_folder
from stream_rpca.sinks.summary import Summary
from stream_rpca.sources import Location, is_camera, listed, open_recording


def run_file(
    inputs: Location | Iterable[Location],
    folder: Location | None,
    settings: Settings,
    *,
    observer: Observer | None = None,
) -> Summary:
    """Separate videos, a folder of images or a pipe (``-``), and write the results.

    Bad input is refused before any output is made. After any later failure, or Ctrl-C, the files are
    finished and the summary says what happened, and then the exception is raised again.

    Args:
        folder: Where the results go. ``<stem>-rpca`` in the current folder if None.
    """
    locations, observer, settings = listed(inputs), observer or Observer(), settings.applied_to(Use.FILE)
    if len(locations) > 1 and any(map(is_camera, locations)):
        raise InputError("A camera can't be joined to other inputs. Use stream-rpca cameras for several.")
    settings = _with_implied_outputs(settings)
    only_events, notify = _check_outputs(settings), recording_notifier(settings.subset(NotificationSettings))
    with (
        open_recording(locations, settings, settings.threads) as source,
        # This checks the background image, the regions and the memory, also for a search's own streams.
        ResultStream((), settings, source=source) as stream,
    ):
        options = view_options(settings, source)
        if not source.rereadable:
            settings.refuse_search(f"{source.name}, which can be read only once")
        if not (is_search := only_events and source.rereadable):
            check_clip_memory(source, settings.write, settings.subset(EventSettings))
        paths = [Path("/dev/stdin" if each == "-" else each) for each in locations]
        named = locations[0] if not source.files or paths[0].is_dir() else source.files[0]
        folder = default_folder(named) if folder is None else Path(folder)
        read = [*paths, *source.files, *settings.images()]
        summary = Summary(folder=folder, input=source.name, settings=settings_table(settings))
        with claim(folder):
            if not is_search:
                clear_folder(folder, settings, read)
                record_frames(source, stream, summary, settings, observer, options, notify)
                return summary
            source.close()  # Each chunk opens its own part.
            manifest = Manifest.of(source, paths, settings)
            done = None
            if settings.resume and (earlier := resumed(folder, source, manifest, settings)):
                check_inputs(folder, settings.write, read)
                source, manifest = earlier
                done = finished_unchanged(folder, manifest, settings)
            elif not (settings.resume and (done := finished_without_journal(folder, source, manifest))):
                clear_folder(folder, settings, read)
            if not done:
                return Search(source, manifest, summary, settings, observer, notify).run()
            observer.started(source, done)
            observer.on_message("This search was finished earlier, and the input has no new files.")
            return done


def _with_implied_outputs(settings: Settings) -> Settings:
    """Add the outputs without which a setting would have no effect."""
    needs_events = settings.counts or settings.only or settings.webhook or settings.on_event
    implied = {
        "events": needs_events,
        "tracks": settings.ground and not settings.line,
        "foreground": settings.backdrop and "comparison" not in settings.write,
    }
    return replace(settings, write=(*settings.write, *(kind for kind, wanted in implied.items() if wanted)))


def _check_outputs(settings: Settings) -> bool:
    """Return whether a search can write all the outputs. If not, refuse the settings that need one."""
    others = [kind for kind in settings.write if kind not in SEARCH_OUTPUTS]
    if (asked := settings.asked()) and others:
        raise SettingError(
            f"{asked} is for finding events, and --write {','.join(others)} needs every frame in one run. "
            f"Leave out {asked}, or write only some of {', '.join(SEARCH_OUTPUTS)}."
        )
    if settings.quick and settings.counts:
        raise SettingError("--quick skips frames, so counts would be too low. Leave out --quick.")
    if asked and "events" not in settings.write:
        raise SettingError(f"{asked} is for finding events. Add events to --write.")
    return "events" in settings.write and not others
