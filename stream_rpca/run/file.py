"""The run that writes something of every frame, on video files, a folder of images or a pipe."""

import contextlib
from collections.abc import Iterator

from stream_rpca.analysis.records import lines_and_zones
from stream_rpca.frames import Picture
from stream_rpca.notify.delivery import Receiver
from stream_rpca.run.loop import Observer, run_loop
from stream_rpca.run.queues import WRITE_BYTES, Reader, Writer, depth, queue_share
from stream_rpca.run.recorder import Recorder, Saving, describe
from stream_rpca.run.stream import ResultStream
from stream_rpca.settings import CountingSettings, EventSettings, RegionSettings, Settings
from stream_rpca.sinks.base import Sink
from stream_rpca.sinks.counts.tables import CountSink
from stream_rpca.sinks.events.table import EventSink
from stream_rpca.sinks.folder import BACKGROUND_NAME
from stream_rpca.sinks.images import write_image
from stream_rpca.sinks.kinds import open_frame_sinks
from stream_rpca.sinks.summary import Summary, Unsearched
from stream_rpca.sinks.unsearched import holes_in, merged, warn_of
from stream_rpca.sinks.video.views import ViewOptions
from stream_rpca.sources.recording import Recording

SAVE_SECONDS = 10.0
"""How often the summary and the background are saved during a run."""


def record_frames(
    source: Recording,
    stream: ResultStream,
    summary: Summary,
    settings: Settings,
    observer: Observer,
    options: ViewOptions,
    notify: Receiver | None,
) -> None:
    """Read a recording once, and write the results into the summary's folder, which must be ready.

    After a failure or Ctrl-C the files are finished, and then the exception is raised again.
    """
    folder, period = summary.folder, float(1 / source.rate)
    summary.first_frame, counter = source.first_index, options.counter
    assert counter

    def sinks() -> Iterator[Sink]:
        if settings.counts:  # First, so that the overlay shows each frame's own counts, and the page all.
            yield CountSink(folder, counter, source, notify)
        yield from open_frame_sinks(folder, source, settings.write, options)
        if "events" in settings.write:
            chosen = settings.subset(EventSettings), settings.subset(RegionSettings)
            table = EventSink(
                folder, source, settings.write, *chosen, 0, settings.subset(CountingSettings), notify
            )
            summary.events, summary.events_left_out = table.events, table.left_out
            yield table

    def amend(summary: Summary) -> dict[str, object]:
        summary.crossings, summary.zones = lines_and_zones(counter.totals)
        summary.video_seconds += period * bool(summary.frames)
        if summary.status != "running":  # Until then the reader's thread is still finding holes.
            summary.unsearched = merged([*summary.unsearched, *holes_in(source)])
            if reader.state != "closed" or reader.error or summary.frames < recorder.taken:
                summary.unsearched.append(_rest(source, summary, recorder.last_time + period))
        return {}

    def save_background(background: Picture | None) -> None:
        if background and "background" in settings.write:
            write_image(folder / BACKGROUND_NAME, background.bgr())

    share = queue_share(source)
    writer = Writer(depth(source, share * WRITE_BYTES, settings.stride))
    recorder = Recorder(source, summary, Saving(amend, SAVE_SECONDS, save_background, 0), writer)
    with Reader(source, settings.stride, share=share) as reader:
        try:
            recorder.start(sinks())
            reader.start()
            run_loop(reader, stream, recorder, observer)
            if reader.error:
                raise reader.error
        except BaseException as error:
            with contextlib.suppress(Exception):  # The first failure is the one to report.
                recorder.note_model(stream, now=True)
            recorder.close(describe(error) if isinstance(error, Exception) else None, interrupted=True)
            raise
        recorder.close()
    warn_of(summary.unsearched, source)


def _rest(source: Recording, summary: Summary, reached: float) -> Unsearched:
    """Return what a stopped run did not reach. Only a single input's header says where that ends."""
    start = reached if summary.frames else float(source.first_index / source.rate)
    left = max(source.frame_count - summary.frames, 0) if source.frame_count and len(source.files) < 2 else 0
    return Unsearched(round(start, 3), round(start + float(left / source.rate), 3), "stopped")
