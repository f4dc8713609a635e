"""Open a local video safely, choose its picture stream, and say why if that fails."""

import os
import stat
import threading
from contextlib import ExitStack
from datetime import UTC, datetime
from fractions import Fraction
from pathlib import Path
from typing import Any, Self

import av
from av.stream import Disposition

from stream_rpca.errors import InputError
from stream_rpca.frames import DEFAULT_RATE
from stream_rpca.media.limits import IMAGE_SUFFIXES, MOST_PIXELS, check_size
from stream_rpca.media.pipe import Pipe

STANDARD_INPUT = "-"
CREDIBLE_YEARS = range(2001, 2100)
"""A creation time in any other year comes from a clock that was never set."""

LENIENT_TAGS: dict[str, Any] = {"metadata_errors": "replace"} if av.__version__.startswith("18.") else {}
"""Arguments for ``av.open``. Without them, PyAV 18 fails on a title that isn't UTF-8."""

_UNTIMED_FORMATS = frozenset(
    {"h264", "hevc", "vvc", "av1", "obu", "m4v", "mpegvideo", "h263", "vc1", "mjpeg", "mpjpeg"}
    | {"jpeg_pipe", "png_pipe", "bmp_pipe", "pgm_pipe", "ppm_pipe"}
)
"""Bare streams of pictures, for which FFmpeg makes up times."""
_TIMED_FORMATS = frozenset(
    {"mov", "matroska", "avi", "mpegts", "mpeg", "flv", "live_flv", "asf", "ogg", "mxf", "nut", "ivf", "dv"}
    | {"yuv4mpegpipe", "gif", "apng", "rm", "wtv", "ser", "cine", "dhav", "ifv", "hxvs", "mxg", "iv8", "nc"}
)
# Only formats that hold their own pictures. Playlists, concat lists, SDP files and image patterns are left
# out, whatever the file is called, since they would have FFmpeg open other files or network addresses.
_FORMATS = ",".join(sorted(_UNTIMED_FORMATS | _TIMED_FORMATS))
_STILL_CODECS = ("mjpeg", "png", "bmp", "gif", "webp")
_LIST_SIGNS = (b"#EXTM3U", b"ffconcat", b"v=0", b"<MPD", b"[playlist]")


class Container:
    """An open video file or pipe.

    Attributes:
        name: What to call it in messages.
        file: PyAV's container.
        stream: The stream of moving pictures.
        format: FFmpeg's short name for the container: "mov" for MP4, "matroska", "mpegts" and so on.
        rereadable: It can be opened a second time.
        is_timed: It has timestamps, unlike a bare stream.
    """

    def __init__(self, path: Path, closed: threading.Event | None = None) -> None:
        self._path = path
        self._pipe: Pipe | None = None
        self.name = "standard input" if str(path) == STANDARD_INPUT else str(path)
        self.rereadable = False
        with ExitStack() as stack:
            self._target = self._locate(stack, closed or threading.Event())
            try:
                self.file = stack.enter_context(self._open(max_pixels=str(MOST_PIXELS)))
            except av.FFmpegError as error:
                self.check_pipe()
                raise self._explain(error) from None
            self.check_pipe()
            self.format = self.file.format.name.split(",")[0]
            self.is_timed = self.format not in _UNTIMED_FORMATS
            self.stream = self._choose_stream()
            self._stack = stack.pop_all()

    @property
    def rate(self) -> Fraction:
        """Nominal frames a second."""
        guessed, average = self.stream.guessed_rate, self.stream.average_rate
        # With uneven frames the guess is the finest tick. In a bare stream, the average is always 25.
        uneven = self.is_timed and guessed and average and guessed > 1.1 * average
        for rate in (average if uneven else guessed, average):
            if rate and 0.001 <= rate <= 1000:
                return Fraction(rate.numerator, rate.denominator).limit_denominator(10_000)
        return DEFAULT_RATE

    def rate_with(self, fps: Fraction | None) -> Fraction:
        """Return the rate in force: ``fps`` applies only to a file with no timestamps."""
        return fps if fps and not self.is_timed else self.rate

    @property
    def has_pts(self) -> bool:
        """Whether each packet says when its own frame is shown. AVI says only when it is decoded."""
        return self.is_timed and not (self.format == "avi" and self.stream.codec_context.has_b_frames)

    @property
    def begins_on_key_frame(self) -> bool:
        """Whether the format does, unlike a broadcast stream, which may be joined anywhere."""
        return self.format in ("mov", "matroska", "avi")

    @property
    def seconds(self) -> float:
        """The duration in the header, or 0 if it has none."""
        return max(0, self.file.duration or 0) / av.time_base if self.is_timed else 0

    @property
    def created(self) -> datetime | None:
        """The time of creation in the header, if it has one."""
        try:
            time = datetime.fromisoformat((self.stream.metadata | self.file.metadata)["creation_time"])
        except (KeyError, ValueError):
            return None
        return time.replace(tzinfo=time.tzinfo or UTC) if time.year in CREDIBLE_YEARS else None

    def reopen(self) -> "Container":
        """Open the same file again, from its beginning."""
        return Container(self._path)

    def rewind(self) -> None:
        """Go back to the beginning. ``file`` and ``stream`` are replaced, and the old ones are closed."""
        self.file.close()
        self.file = self._stack.enter_context(self._open(max_pixels=str(MOST_PIXELS)))
        self.stream = self._choose_stream()

    def check_pipe(self) -> None:
        """Raise whatever interrupted the reading of a pipe."""
        if self._pipe:
            self._pipe.check()

    def unreadable(self) -> InputError:
        """Return the error for a video that opens but gives no picture."""
        advice = "Check that it plays in a video player."
        if not self.stream.codec_context.width:
            advice += f" If it does, check its size: the limit is {MOST_PIXELS:,} pixels."
        if self.rereadable:
            # A decoder that refuses a size also forgets it, so ask the header alone.
            try:
                with self._open(codec_whitelist="none") as file:
                    header = file.streams[self.stream.index].codec_context
                    check_size(self.name, header.width, header.height)
            except (av.FFmpegError, IndexError):
                pass
        elif self.format == "mov":
            return InputError(
                f"{self.name} is an MP4 file that needs seeking. Name the file, or pipe MKV or TS."
            )
        return InputError(f"{self.name} has no frame that can be decoded. {advice}")

    def close(self) -> None:
        self._stack.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _locate(self, stack: ExitStack, closed: threading.Event) -> str | Pipe:
        try:
            if str(self._path) == STANDARD_INPUT:
                if os.isatty(0):
                    raise InputError("Nothing is piped to standard input. Pipe a video in, or name a file.")
                if stat.S_ISREG(os.fstat(0).st_mode):
                    return "fd:"
                descriptor = 0
            else:
                file = stack.enter_context(self._path.open("rb", buffering=0))
                descriptor, mode = file.fileno(), os.fstat(file.fileno()).st_mode
                if stat.S_ISREG(mode):
                    self.rereadable = True
                    # Without the prefix, a colon in the name would be taken for a protocol's.
                    return f"file:{self._path.absolute()}"
                if not stat.S_ISFIFO(mode):
                    raise InputError(
                        f"{self.name} is a device, not a video. Name a file or a folder of images."
                    )
        except FileNotFoundError:
            raise InputError(f"{self.name} does not exist. Check the path.") from None
        except (OSError, ValueError) as error:
            if isinstance(error, InputError):
                raise
            reason = getattr(error, "strerror", None) or error
            raise InputError(
                f"{self.name} can't be read ({reason}). Check the path and its permissions."
            ) from None
        self._pipe = Pipe(descriptor, closed)
        return self._pipe

    def _open(self, **decoder_options: str) -> Any:
        protocol = self._target.split(":")[0] if isinstance(self._target, str) else "none"
        return av.open(
            self._target,
            "r",
            options=decoder_options,
            container_options={"format_whitelist": _FORMATS, "protocol_whitelist": protocol},
            **LENIENT_TAGS,
        )

    def _choose_stream(self) -> av.VideoStream:
        stills = Disposition.attached_pic | Disposition.timed_thumbnails
        streams = [stream for stream in self.file.streams.video if not stream.disposition & stills]
        if not streams:
            raise InputError(f"{self.name} has no video in it. Name a video file or a folder of images.")
        if self.format.endswith("_pipe") and self._path.suffix.lower() in IMAGE_SUFFIXES:
            raise self._single_image()
        streams = [stream for stream in streams if stream.codec_context is not None]
        if not streams:
            raise InputError(f"{self.name} uses a video codec that can't be decoded. Convert it to H.264.")
        stream = max(streams, key=_merit)
        check_size(self.name, stream.codec_context.width, stream.codec_context.height)
        stream.codec_context.options = {"max_pixels": str(MOST_PIXELS)}
        return stream

    def _single_image(self) -> InputError:
        return InputError(
            f"{self.name} is not a video. Name a video, or the folder that holds numbered images."
        )

    def _explain(self, error: av.FFmpegError) -> InputError:
        if self._pipe:
            head = self._pipe.head
        elif self.rereadable:
            with self._path.open("rb") as file:
                head = file.read(4096)
        else:
            return InputError(f"{self.name} is not a video that can be read ({error.strerror}).")
        if not head:
            return InputError(f"{self.name} is empty. Check that the recording or the copy finished.")
        if head[4:8] == b"ftyp":
            return InputError(
                f"{self.name} is an MP4 or MOV file whose index is missing or damaged, as when a recording "
                "is cut off. Copy it again, or repair it with a tool such as untrunc."
            )
        if b"\0" not in head and any(sign in head for sign in _LIST_SIGNS):
            return InputError(
                f"{self.name} is a list of other files or addresses, and those are never opened. "
                "Name the video itself, or the camera's URL."
            )
        if self._path.suffix.lower() in IMAGE_SUFFIXES:
            return self._single_image()
        return InputError(
            f"{self.name} is not a video in a known format, or its header is damaged. "
            "Check the path, or convert it to MP4 or MKV."
        )


def _merit(stream: av.VideoStream) -> tuple[bool, bool, int]:
    """Rank streams. Some programs store cover art as a track, and recorders add a small second stream."""
    codec = stream.codec_context
    return stream.frames != 1, codec.name not in _STILL_CODECS, codec.width * codec.height
