"""The functions that most programs need. ``docs/usage.md`` shows them at work."""

import logging
import os
from collections.abc import Iterable, Iterator
from datetime import timedelta
from typing import Any

import numpy as np

from stream_rpca.analysis.events import EventDetector
from stream_rpca.errors import InputError, SettingError
from stream_rpca.frames import DEFAULT_RATE, Frame, Picture
from stream_rpca.results import Event, Result
from stream_rpca.run.stream import ResultStream
from stream_rpca.search.entry import run_file
from stream_rpca.settings import EventSettings, Settings
from stream_rpca.settings.config import load_settings
from stream_rpca.settings.scope import Use
from stream_rpca.sinks.summary import Summary
from stream_rpca.sources import Source, is_camera, listed
from stream_rpca.sources.levels import Levels, has_high_bit_depth
from stream_rpca.sources.recording import Recording
from stream_rpca.sources.selection import Placement, Selection
from stream_rpca.sources.time_of_day import localised

log = logging.getLogger(__name__)

DEFAULT_FPS = int(DEFAULT_RATE)
"""The rate of bare arrays, which carry no times."""

PathLike = str | os.PathLike[str]


def process(
    input: PathLike | Iterable[PathLike],
    output: PathLike | None = None,
    *,
    config: PathLike | None = None,
    **settings: Any,
) -> Summary:
    """Do what the command does: separate an input, and write the results into a folder.

    Args:
        input: A video, a folder of numbered images, ``-`` for standard input, or a camera's URL.
            A list of videos, a folder of them or a pattern is one recording.
        output: The folder. ``<stem>-rpca`` in the current folder if None.
        config: A TOML file of settings.
        **settings: Any setting, such as ``background="empty.png"`` or ``write=["mask", "events"]``.
            These override the file.

    Raises:
        StreamRPCAError: An input or setting can't be used, or a result can't be written.
    """
    chosen, inputs = load_settings(config, settings), listed(input)
    if len(inputs) == 1 and is_camera(inputs[0]):
        from stream_rpca.live import watch

        return watch(str(inputs[0]), output, chosen)
    return run_file(inputs, output, chosen)


def separate(
    frames: Iterable[Frame | np.ndarray], *, config: PathLike | None = None, **settings: Any
) -> ResultStream:
    """Return an iterator of one ``Result`` for each frame, in order. Nothing is written.

    Results come in bursts, up to a window after their frames, unless ``low_latency=True``.

    Args:
        frames: A source from ``open_source``, or any iterable of arrays: BGR or grey; uint8, uint16 or float.
            Arrays are copied, and are timed at ``fps``, which is 25 if not set.
        config: A TOML file of settings. Frames outside its ``start`` and ``end`` are passed over.
        **settings: Any setting of the background, solver, masks, regions or labels.
            ``background`` may also be an image as an array.
    """
    if isinstance(frames, str | bytes | os.PathLike):
        raise InputError(f"separate takes frames, not a path. Pass open_source({frames!r}), or use process.")
    # An array of grey frames that are 1, 3 or 4 pixels wide would look like one image, and is refused too.
    if isinstance(frames, np.ndarray) and (frames.ndim < 3 or frames.shape[2:] in ((1,), (3,), (4,))):
        raise InputError(f"separate takes many frames, but shape {frames.shape} is one image. Pass [image].")
    source = frames if isinstance(frames, Source) else None
    if source and settings.get("fps") is not None:
        raise SettingError("fps does nothing in separate. Give it to open_source.")
    chosen, photo = settings_and_photo(config, settings)
    if source and chosen.fps not in (None, source.rate):
        log.warning(
            "%s: fps does nothing in separate, since a source has times. Give it to open_source.", config
        )
    levels = Levels()
    timed = _timed(frames, float(chosen.fps or DEFAULT_FPS), levels)
    if (chosen.start, chosen.end) != (None, None):
        timed = _within(timed, chosen, source)
    return ResultStream(timed, chosen, own_masks=True, source=source, photo=photo, levels=levels)


def find_events(
    results: Iterable[Result], *, config: PathLike | None = None, **settings: Any
) -> Iterator[Event]:
    """Yield each event in the results of ``separate``, as soon as it has ended.

    Args:
        config: A TOML file of settings.
        **settings: ``min_event``, ``merge_gap``, ``padding`` and ``stationary_after``, in seconds.
            ``only`` keeps the events with one of some labels, if ``separate`` was given ``labels=True``.
    """
    chosen = load_settings(config, settings).applied_to(Use.FIND_EVENTS, settings)
    return _ended(results, EventDetector(chosen.subset(EventSettings), only=chosen.only), bool(chosen.only))


def settings_and_photo(config: PathLike | None, given: dict[str, Any]) -> tuple[Settings, np.ndarray | None]:
    """Check the settings of ``separate``, and take out a background that is given as an array."""
    photo = None
    if isinstance(given.get("background"), np.ndarray):
        photo, given = _as_bgr(given["background"]), given | {"background": None}
    return load_settings(config, given).applied_to(Use.SEPARATE, given), photo


def _ended(results: Iterable[Result], detector: EventDetector, needs_labels: bool) -> Iterator[Event]:
    for result in results:
        if needs_labels and result.objects and not result.labels:
            raise SettingError("only needs labelled results. Give separate labels=True.")
        yield from (change.event for change in detector.push(result) if change.kind == "end")
    yield from (change.event for change in detector.cut() if change.kind == "end")


def _as_bgr(image: np.ndarray) -> np.ndarray:
    if has_high_bit_depth(image):
        return image.copy()
    picture = Picture.from_bgr(image)  # This checks the type and shape.
    return image.copy() if image.shape[2:] == (3,) else picture.bgr()


def _within(frames: Iterable[Frame], settings: Settings, source: Source | None) -> Iterator[Frame]:
    """Yield the frames from the settings' start to their end."""
    selection, clock = (
        Selection.of(settings),
        settings.clock and localised(settings.clock, settings.clock_zone),
    )
    for frame in frames:
        day = clock + timedelta(seconds=frame.time) if clock else None
        if day is None and isinstance(source, Recording) and (day := source.time_of_day(frame.time)):
            day = localised(day, settings.clock_zone)
        left = selection.within(Placement(frame.index, frame.time, day))
        if left.has_ended(0, 0):
            return
        if left.has_begun(0, 0):
            yield frame


def _timed(frames: Iterable[Frame | np.ndarray], fps: float, levels: Levels) -> Iterator[Frame]:
    for index, frame in enumerate(frames):
        yield (
            frame
            if isinstance(frame, Frame)
            else Frame(index, index / fps, Picture.from_bgr(levels.frame(frame)))
        )
