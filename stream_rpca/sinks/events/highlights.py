"""All events in one video, each with its time on it."""

from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import cv2

from stream_rpca.frames import BLACK, NEUTRAL, Frame, Matrix, Picture
from stream_rpca.media.container import Container
from stream_rpca.media.readers import file_packets
from stream_rpca.media.remux import PacketWriter
from stream_rpca.results import Event
from stream_rpca.settings import EventSettings
from stream_rpca.sinks.events.clips import ClipEncoder
from stream_rpca.sinks.tables import clock
from stream_rpca.sources.base import Source
from stream_rpca.sources.recording import Recording

HIGHLIGHTS_NAME = "highlights.mp4"
TEXT_SHARE = 0.035
"""Of the picture's height, for the letters."""
SMALLEST_TEXT = 10
"""Pixels."""
_WHITE, _FONT = 235, cv2.FONT_HERSHEY_SIMPLEX


class Highlights:
    """Encodes each event as a clip of its own, and moves that clip's packets to the end of the video."""

    def __init__(self, folder: Path, source: Source, settings: EventSettings) -> None:
        self._path, self._part = folder / HIGHLIGHTS_NAME, folder / f".{HIGHLIGHTS_NAME}.partial"
        self._source, self._encoder = source, ClipEncoder(source, settings, self._picture)
        self._video: PacketWriter | None = None
        self._matrix: Matrix | None = None

    def push(self, frame: Frame, current: Event | None) -> None:
        """Add a frame, with the event in progress. Call ``finish`` when that ends."""
        self._encoder.push(frame, current, self._part)

    def finish(self, keep: bool = True) -> None:
        if self._encoder.writing:
            self._encoder.finish()
            if keep:
                self._append()

    def record(self, event: Event) -> None:
        """Add an event whose frames were not pushed, by reading them again."""
        self._encoder.record(event, self._part)
        self._append()

    def close(self) -> None:
        with ExitStack() as stack:
            stack.callback(self._part.unlink, missing_ok=True)
            if self._video:
                stack.callback(self._video.close)
            self._encoder.close()

    def _picture(self, frame: Frame, event: Event) -> Picture:
        day = self._source.time_of_day(frame.time) if isinstance(self._source, Recording) else None
        when = f"{day:%Y-%m-%d %H:%M:%S %Z}".strip() if day else clock(frame.time)[:-4]
        picture, self._matrix = frame.picture, self._matrix or frame.picture.matrix
        if picture.matrix != self._matrix:  # Files may differ in it, but one video has only one.
            picture = Picture.from_bgr(picture.bgr(), self._matrix)
        return captioned(picture, f"#{event.number}  {when}")

    def _append(self) -> None:
        offset = self._video.seconds if self._video else 0
        with Container(self._part) as part:
            for packet in file_packets(part, self._source.rate):
                if self._video is None:
                    if not packet.info.is_video:
                        continue
                    self._video = PacketWriter(self._path, packet, self._source.rate)
                # The first event decides whether there is audio, and with how many channels.
                audio = self._video.info.audio
                if packet.info.is_video or (audio and packet.info.continues(audio) and packet.time >= 0):
                    self._video.write(replace(packet, time=packet.time + offset))


def captioned(picture: Picture, text: str) -> Picture:
    """Return a copy with white text on black in its bottom left corner. Recorders use the top for theirs."""
    height, width = picture.shape
    scale = cv2.getFontScaleFromHeight(_FONT, max(SMALLEST_TEXT, round(TEXT_SHARE * height)))
    scale *= min(1, 0.9 * width / cv2.getTextSize(text, _FONT, scale, 1)[0][0])
    thickness = max(1, round(1.5 * scale))
    (text_width, text_height), _ = cv2.getTextSize(text, _FONT, scale, thickness)
    margin = text_height // 2
    top, right = max(0, height - text_height - 2 * margin) // 2, (text_width + 2 * margin) // 2
    y, u, v = picture.y.copy(), picture.u.copy(), picture.v.copy()
    y[2 * top :, : 2 * right] = BLACK
    u[top:, :right] = v[top:, :right] = NEUTRAL
    cv2.putText(y, text, (margin, height - margin), _FONT, scale, (_WHITE,), thickness, cv2.LINE_AA)
    return Picture(y, u, v, picture.matrix)
