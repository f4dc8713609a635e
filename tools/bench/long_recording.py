"""A recorder's file of a quiet place: 1080p, 15 frames a second, a key frame every 2 s, no B-frames.

Every two minutes someone crosses it: near, then far, then between two key frames. A few stretches are
encoded once and repeated, so it is quick to make.
"""

import io
from fractions import Fraction
from pathlib import Path

import av
import cv2
import numpy as np

from stream_rpca.sources.images import read_bgr

PHOTO = Path(__file__).parents[2] / "sample_videos" / "empty_hall.png"
RATE, WIDTH, HEIGHT = 15, 1920, 1080
STRETCH = 8
"""Seconds."""
VISITS = ((0.3, 1.0, 7.0), (0.09, 1.0, 7.0), (0.3, 2.4, 3.6))
"""The walker's share of the frame's height, and the seconds of a stretch at which they come and go."""
_ENCODING = {"crf": "24", "preset": "veryfast", "x264-params": f"keyint={2 * RATE}:scenecut=0:bframes=0"}


def make(path: Path, minutes: float) -> list[tuple[float, float]]:
    """Write the recording, and return when each visit begins and ends."""
    scene = cv2.resize(read_bgr(PHOTO), (WIDTH, HEIGHT)).astype(np.float32)
    encoded: dict[tuple[float, ...], bytes] = {}
    visits, count, stream = [], 0, None
    with av.open(str(path), "w") as file:
        for number in range(round(minutes * 60 / STRETCH)):
            tall, start, end = visit = VISITS[number // 15 % 3] if number % 15 == 7 else (0, 0, 0)
            if tall:
                visits.append((number * STRETCH + start, number * STRETCH + end))
            key = (9 if tall else number % 2, *visit)
            encoded[key] = encoded.get(key) or _stretch(scene, *key)
            with av.open(io.BytesIO(encoded[key]), "r") as part:
                stream = stream or file.add_stream_from_template(part.streams.video[0])
                for packet in (each for each in part.demux() if each.size):
                    packet.stream, packet.time_base, packet.duration = stream, Fraction(1, RATE), 1
                    packet.pts = packet.dts = count
                    count += 1
                    file.mux(packet)
    return visits


def _stretch(scene: np.ndarray, seed: int, tall: float, start: float, end: float) -> bytes:
    random, content = np.random.default_rng(seed), io.BytesIO()
    with av.open(content, "w", format="mp4") as file:
        stream = file.add_stream("libx264", RATE, _ENCODING, width=WIDTH, height=HEIGHT)
        for time in np.arange(STRETCH * RATE) / RATE:
            image = scene.copy()
            if start <= time < end:
                _draw_walker(image, WIDTH * (0.1 + 0.8 * (time - start) / (end - start)), tall * HEIGHT, time)
            noise = 2.5 * random.standard_normal((HEIGHT // 2, WIDTH // 2), np.float32)
            image += cv2.resize(noise, (WIDTH, HEIGHT))[..., None]
            frame = av.VideoFrame.from_ndarray(image.clip(0, 255).astype(np.uint8), format="bgr24")
            file.mux(stream.encode(frame))
        file.mux(stream.encode())
    return content.getvalue()


def _draw_walker(image: np.ndarray, x: float, size: float, time: float) -> None:
    def at(right: float, down: float) -> tuple[int, int]:
        return round(x + right * size), round(0.6 * HEIGHT + down * size)

    dark, coat = (60, 40, 30), (40, 50, 170)
    for side in (-1, 1):
        cv2.line(image, at(0, 0), at(side * 0.15 * np.sin(7 * time), 0.46), dark, round(0.1 * size))
    cv2.line(image, at(0, -0.25), at(0, 0), coat, round(0.24 * size))
    cv2.circle(image, at(0, -0.43), round(0.07 * size), dark, -1)
