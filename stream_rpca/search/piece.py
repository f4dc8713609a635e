"""Examining one piece of a recording: every frame of it, or key frames first."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from stream_rpca.errors import SettingError
from stream_rpca.frames import Frame, Picture
from stream_rpca.results import Result
from stream_rpca.run.queues import Reader
from stream_rpca.run.stream import ResultStream, handed_over
from stream_rpca.search.footage import recorded
from stream_rpca.search.journal import Journal, PieceLog, Tally
from stream_rpca.settings import EventSettings, Settings
from stream_rpca.sources.base import Opener, Source

WARM_UP_SECONDS = 15.0
"""How long a piece learns the scene's noise, and what moves in it anyway, before its results count."""
OVERLAP_SECONDS = 3.0
"""How much of the piece before is searched again, beyond what an event's own settings call for."""
KEY_SPACING = 1.0
"""Seconds. Closer key frames are passed over: in MJPEG, every frame is one."""
KEYS_AHEAD = 4
"""Key frames that are decoded while another is examined."""
SETTLE_SECONDS = 0.5
"""An object that is there this soon after a stretch's start may have come before it."""
MOST_STEPS_BACK = 4
"""Each is twice as long as the last. Something seen even that early is no newcomer."""


@dataclass(frozen=True)
class Piece:
    """The times from ``start`` up to ``end`` of a search that begins at ``earliest``. It can be pickled.

    Attributes:
        period: Seconds between frames.
    """

    journal: Journal
    open: Opener
    settings: Settings
    earliest: float
    start: float
    end: float
    period: float

    @property
    def counts_from(self) -> float:
        """Early enough to meet again any event that may reach across the start."""
        settings = self.settings
        reach = max(settings.merge_gap, 2 * settings.padding) + settings.min_event + 2 * self.period
        return max(self.earliest, self.start - reach - OVERLAP_SECONDS)


def examine(piece: Piece, advanced: Callable[[Tally], None] = lambda _: None) -> Picture | None:
    """Search a piece into its journal, and return the background at its end."""
    piece.journal.check()
    try:
        source = piece.open(max(piece.earliest, piece.counts_from - WARM_UP_SECONDS), piece.end)
    except SettingError:  # The recording pauses for all of it.
        piece.journal.save_tally(Tally(piece.start, piece.end), None)
        return None
    with source, ResultStream((), piece.settings, source=source) as stream:
        log = PieceLog(
            piece.journal, source, piece.settings.only(EventSettings), stream.background, piece.start
        )
        try:
            _Examiner(piece, stream, log, advanced).search(source)
        except KeyboardInterrupt:
            log.close()
            raise
        log.complete(piece.end)
        return stream.background()


class _Examiner:
    """One separator takes the key frames and the stretches alike, so each stretch finds the scene known.

    Key frames go in singly. Had it learnt from later ones, a car that has left would be news before it left.
    """

    def __init__(
        self, piece: Piece, stream: ResultStream, log: PieceLog, advanced: Callable[[Tally], None]
    ) -> None:
        self._piece, self._stream, self._log, self._advanced = piece, stream, log, advanced
        self._counts_from = piece.counts_from - 1e-3
        self._examined = -math.inf  # Where the last stretch ended.

    def search(self, source: Source) -> None:
        piece = self._piece
        if not self._stretch(source, until=piece.start if piece.settings.quick else math.inf):
            return
        previous = self._examined
        with Reader(source, KEYS_AHEAD, source.key_frames(KEY_SPACING)) as keys:
            for key in keys:
                if key.time > self._examined:
                    self._note_unseen(source, previous, key.time)
                    (result,) = self._stream.push(key) + self._stream.flush()
                    if result.objects:
                        self._look_around(key, previous)
                    self._log.count(result)
                    self._advanced(self._log.tally)
                    previous = max(key.time, self._examined)
        self._note_unseen(source, previous, piece.end)

    def _look_around(self, changed: Frame, quiet: float) -> None:
        """Examine a change from the key frame before it, or from further back if it shows even there."""
        piece, padding = self._piece, self._piece.settings.padding
        floor = changed.time if changed.after_gap else max(piece.earliest, self._examined - padding)
        begin, step = quiet - padding, max(changed.time - quiet, KEY_SPACING)
        for steps in range(MOST_STEPS_BACK + 1):
            may_go_back = begin > floor and steps < MOST_STEPS_BACK
            too_soon = begin + padding + SETTLE_SECONDS if may_go_back else -math.inf
            self._stretch(piece.open(max(begin, floor), piece.end), changed.time, too_soon)
            if self._examined >= changed.time or not may_go_back:
                return
            begin, step = begin - step, 2 * step

    def _stretch(self, source: Source, until: float, too_soon: float = -math.inf) -> bool:
        """Examine every frame up to a time, and on until all is quiet. Return whether frames are left.

        It gives up, with nothing noted, if there is an object at or before ``too_soon``.
        """
        stream, log, jumped = self._stream, self._log, self._examined > -math.inf
        with Reader(source, self._piece.settings.stride) as frames:
            for frame in frames:
                results = stream.push(replace(frame, after_gap=True) if jumped else frame)
                jumped = False
                if any(result.objects and result.time <= too_soon for result in results):
                    stream.flush()
                    log.cut()
                    return True
                if self._take(results, until) and self._take(stream.flush(), until, if_none=True):
                    log.cut()
                    return True
        self._take(stream.flush(), until)
        log.cut()
        return False

    def _take(self, results: list[Result], until: float, if_none: bool = False) -> bool:
        """Note results, and return whether the stretch may end after them."""
        over = if_none
        for result in handed_over(results):
            if result.time >= self._counts_from:
                self._log.write(result)
                self._examined = max(self._examined, result.time)
            self._advanced(self._log.tally)
            over = result.time >= until and not result.objects and not self._log.finder.event
        tally, seen = self._log.tally, self._stream.visibility
        tally.mean_iterations = float(self._stream.mean_iterations)
        tally.noise_level, tally.faintest_contrast = seen.noise_level, seen.faintest_contrast
        return over

    def _note_unseen(self, source: Source, start: float, end: float) -> None:
        tally = self._log.tally
        if end - start > tally.longest_unseen:  # A gap in the recording hides nothing from us.
            seconds = sum(last - first for first, last in recorded(source, start, end))
            tally.longest_unseen = max(tally.longest_unseen, round(seconds, 3))
