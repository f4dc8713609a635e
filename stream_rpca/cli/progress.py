"""What the user sees of a run: its progress on standard error, and its outcome on standard output."""

import math
import sys
import time
from collections.abc import Iterator, Sequence
from typing import Any

from stream_rpca.cli import print_stderr
from stream_rpca.results import Event, Result
from stream_rpca.run.loop import Observer
from stream_rpca.sinks.folder import JOURNAL_NAME
from stream_rpca.sinks.summary import Summary, count_remarks
from stream_rpca.sinks.tables import clock
from stream_rpca.sources import Source
from stream_rpca.sources.recording import Recording

LINE_SECONDS = 5.0
"""Time between progress lines in a log."""
BAR_SECONDS = 0.2
SAMPLE_SECONDS = 10.0
"""How much video a search must cover before its speed is shown. Until then, that is mostly start-up."""
MAX_PRINTED_EVENTS = 200

_CLOCKS = {"names": "the files' names", "container": "the video's header", "clock": "--clock"}


class Progress(Observer):
    """A bar on a terminal, plain lines elsewhere, and nothing when quiet.

    Args:
        in_seconds: Show seconds of video, as a search reports them, and not frames.

    Attributes:
        interrupted: Set this to end the run at its next frame.
    """

    def __init__(self, quiet: bool, in_seconds: bool = False) -> None:
        self._in_seconds = in_seconds
        self._run: tuple[Source, Summary] | None = None
        self.interrupted = False
        self._quiet = quiet
        self._bar: Any = None
        self._done, self._total = 0, 0
        self._began = self._printed = time.monotonic()
        self._searched_before: float | None = None

    def started(self, source: Source, summary: Summary) -> None:
        self._run, self._total = (source, summary), source.frame_count or 0
        self._began = self._printed = time.monotonic()
        if self._quiet:
            return
        length = f", about {self._total:,} frames" if self._total else ""
        print_stderr(
            f"{source.name}: {summary.width}x{summary.height} at {float(source.rate):.4g} frames/s{length}"
        )
        if sys.stderr.isatty() and not self._in_seconds:
            self._bar = _bar(total=self._total or None, unit=" frames", miniters=1)

    def advanced(self, result: Result) -> None:
        if self.interrupted:
            raise KeyboardInterrupt
        self._done += 1
        if self._bar is not None:
            self._bar.update()
        elif not self._quiet and (now := time.monotonic()) - self._printed >= LINE_SECONDS:
            self._printed = now
            print_stderr(progress_line(self._done, self._total, now - self._began))

    def searched(self, seconds: float, total: float) -> None:
        if self.interrupted:
            raise KeyboardInterrupt
        now = time.monotonic()
        if self._searched_before is None:
            self._searched_before, self._began = seconds, now
            if sys.stderr.isatty() and not self._quiet:
                shape = "{percentage:3.0f}%|{bar}| {desc}"
                self._bar = _bar(total=total, initial=min(seconds, total), bar_format=shape)
        due = self._printed + (LINE_SECONDS if self._bar is None else BAR_SECONDS)
        if now >= due and not self._quiet:
            self._printed = now
            line = search_line(seconds, total, seconds - self._searched_before, now - self._began)
            if self._bar is not None:
                self._bar.n = min(seconds, total)
                self._bar.set_description_str(line)
            elif seconds < total - 1:
                print_stderr(line)

    def on_message(self, message: str) -> None:
        if self._bar is not None:
            self._bar.write(message, file=sys.stderr)
        elif not self._quiet:
            print_stderr(message)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()

    def conclude(self) -> None:
        """Print the outcome, if the run got as far as starting."""
        if self._run and not self._quiet:
            source, summary = self._run
            if summary.events is not None:
                print(events_table(summary.events, source))
            print(*_remarks(summary), last_line(summary, self._in_seconds), sep="\n")


def _bar(**options: Any) -> Any:
    from tqdm import tqdm

    # Results come in bursts, so only the mean rate gives a steady time left.
    return tqdm(smoothing=0, leave=False, **options)


def progress_line(done: int, total: int, seconds: float) -> str:
    """Return a line for a log. ``total`` is an estimate, and 0 if there is none."""
    rate = done / seconds
    if done > total:
        return f"{done:,} frames, {rate:.1f} frames/s"
    left = clock((total - done) / rate)[:-4]
    return f"{done:,} of {total:,} frames ({done / total:.0%}), {rate:.1f} frames/s, {left} left"


def search_line(done: float, total: float, new: float, took: float) -> str:
    """Return a line for a search, in seconds. ``new`` is the part of ``done`` that this run searched."""
    line = f"{clock(done)[:-4]} of {clock(total)[:-4]}"
    if new < SAMPLE_SECONDS or took <= 0:
        return line
    return f"{line}, {new / took:.1f}x real time, {clock(max(total - done, 0) * took / new)[:-4]} left"


def events_table(events: Sequence[Event], source: Source) -> str:
    """Return the events as aligned text."""
    if not events:
        return "No events."
    lines = [f"{'event':>5}  {'start':<12}  {'end':<12}  {'duration':>9}  {'peak':<12}  {'peak area':>12}"]
    if isinstance(source, Recording):
        heading = f"time in {source.time_zone}" if source.time_zone else "time of day"
        lines[0] += f"  {heading:<19}" * bool(source.clock_source) + "  file" * (len(source.files) > 1)
    lines += [
        f"{event.number:>5}  {clock(event.start)}  {clock(event.end)}  {event.duration:>7.1f} s  "
        f"{clock(event.peak_time)}  {event.peak_area:>9,} px{_place(event.start, source)}  "
        + " ".join(event.labels)
        for event in events[:MAX_PRINTED_EVENTS]
    ]
    if len(events) > MAX_PRINTED_EVENTS:
        lines.append(f"and {len(events) - MAX_PRINTED_EVENTS:,} more in events.csv")
    return "\n".join(line.rstrip() for line in lines)


def _place(time: float, source: Source) -> str:
    if not isinstance(source, Recording):
        return ""
    day, found = source.time_of_day(time), source.locate(time)
    file = f"  {found.path.name} at {clock(found.time)[:-4]}" if found and len(source.files) > 1 else ""
    return (f"  {day:%Y-%m-%d %H:%M:%S}" if day else "") + file


def _remarks(summary: Summary) -> Iterator[str]:
    yield from count_remarks(summary)
    if summary.files_skipped:
        yield f"{summary.files_skipped:,} of the {summary.files:,} files were not read."
    if summary.clock:
        yield f"The time of day is from {_CLOCKS[summary.clock]}."
    elif summary.files > 1:
        yield "The files give no time of day. Give that of the first frame with --clock."
    if summary.longest_unseen:
        seconds = math.ceil(summary.longest_unseen * 10) / 10
        yield f"--quick may have missed a visit shorter than {seconds:g} s, between two key frames."
    if summary.status != "finished" and (summary.folder / JOURNAL_NAME).exists():
        yield "To resume, give the same command with --resume."
    if (page := summary.folder / "review.html").exists():
        yield f"To see the events, open {page}"


def last_line(summary: Summary, in_seconds: bool = False) -> str:
    """Return how the run ended, and where its results are."""
    frames = f"{summary.frames:,} frame{'' if summary.frames == 1 else 's'}"
    video = f"{clock(summary.video_seconds + 0.5)[:-4]} of video"
    if summary.status != "finished":
        return f"Stopped after {video if in_seconds else frames}. The results so far are in {summary.folder}"
    if in_seconds:
        took = f"This run took {summary.seconds:.1f} s"
        return f"{video} searched, {frames} processed. {took}. The results are in {summary.folder}"
    rate = summary.frames / summary.seconds
    return f"{frames} in {summary.seconds:.1f} s ({rate:.1f} frames/s). The results are in {summary.folder}"
