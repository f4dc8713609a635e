"""From a scene to the frames that a recorder stores: weather, optics, noise, captions and compression."""

from fractions import Fraction

import av
import cv2
import numpy as np

from tools.segmenter.drawing.randomness import SIZE, Random, blur, coloured, mixed, plain


class Camera:
    """Frames are uint8 in the I420 layout, with the video range of levels.

    Attributes:
        contrast: The share of the full range that is left by haze or darkness.
    """

    def __init__(self, random: Random, grey: bool) -> None:
        self._random, self._grey = random, grey or random.chance(0.2)
        self.contrast = random.log_between(0.1, 1) if random.chance(0.3) else random.between(0.85, 1.4)
        if random.chance(0.07):  # Overexposed, so that pale ground clips and only its shadows show texture.
            self.contrast = random.between(1.4, 2.6)
        room = max(255 - 255 * self.contrast, 0)
        self._haze = random.between(0, 1) ** 2 * room * 0.9 + random.between(0, 12)
        self._softness = random.log_between(0.2, 1.3)
        self._sharpening = random.between(0.2, 1.3) * random.chance(0.3)
        self._bleeding = random.between(0.5, 1.6) * random.chance(0.3)
        level, grain = random.log_between(0.3, 7) * random.chance(0.97), random.between(0.2, 1.1)
        self._noise = coloured(blur(random.normal(level * (1 + grain), 2 * SIZE, 2 * SIZE), grain))
        blotches = random.normal(level * random.between(0, 0.7), SIZE // 2, SIZE // 2, 3)
        self._noise += cv2.resize(blotches, (2 * SIZE, 2 * SIZE))
        self._codec = random.pick({"h264": 0.45, "jpeg": 0.3, "none": 0.25})
        self._quality = random.between(0, 1)
        self._drops = random.log_between(1, 120) * random.chance(0.1)
        self._streak = (random.normal(0.25, 2) + [0, 1]) * random.log_between(3, 60) * random.chance(0.8)
        self._caption = _Caption(random) if random.chance(0.05) else None

    def film(self, images: list[np.ndarray], times: list[float]) -> list[np.ndarray]:
        frames = [self._shot(image, time) for image, time in zip(images, times, strict=True)]
        return self._through_h264(frames) if self._codec == "h264" else frames

    def ideal(self, image: np.ndarray) -> np.ndarray:
        """Return the frame with no weather, noise or compression."""
        return self._planes(self._bytes(self._focused(image)))

    def _focused(self, image: np.ndarray) -> np.ndarray:
        return blur(image * self.contrast + self._haze, self._softness)

    def _bytes(self, image: np.ndarray) -> np.ndarray:
        if self._sharpening:
            image = cv2.addWeighted(image, 1 + self._sharpening, blur(image, 1.3), -self._sharpening, 0)
        return cv2.convertScaleAbs(np.maximum(image, 0))

    def _planes(self, image: np.ndarray) -> np.ndarray:
        frame = cv2.cvtColor(image, cv2.COLOR_BGR2YUV_I420)
        for plane in frame[SIZE:].reshape(2, SIZE // 2, -1):
            plane[:] = 128 if self._grey else blur(plane, self._bleeding)
        return frame

    def _shot(self, image: np.ndarray, time: float) -> np.ndarray:
        random = self._random
        image = self._focused(image)
        image = self._in_rain(image) if self._drops else image
        top, left = random.count(0, SIZE), random.count(0, SIZE)
        image = image + self._noise[top : top + SIZE, left : left + SIZE]
        image = self._bytes(self._caption.over(image, time) if self._caption else image)
        if self._codec == "jpeg":
            stored = cv2.imencode(".jpg", image, [cv2.IMWRITE_JPEG_QUALITY, int(30 + 67 * self._quality)])[1]
            image = np.asarray(cv2.imdecode(stored, cv2.IMREAD_COLOR))
        return self._planes(image)

    def _in_rain(self, image: np.ndarray) -> np.ndarray:
        """Add rain, snow or insects, each seen for one frame."""
        random, drops = self._random, np.zeros((SIZE, SIZE), np.uint8)
        for start in random.generator.uniform(-20, SIZE, (random.generator.poisson(self._drops), 2)):
            near = random.between(0.2, 1)
            ends = np.array([start, start + self._streak * near * 1.6], int).tolist()
            width = 1 + int(near**2 * min(1.5 + abs(self._streak[1]) / 12, 5))
            cv2.line(drops, ends[0], ends[1], (near * random.between(40, 200),), width, cv2.LINE_AA)
        return mixed(image, plain([250] * 3), blur(drops / np.float32(255), 0.8))

    def _through_h264(self, frames: list[np.ndarray]) -> list[np.ndarray]:
        encoder, decoder = av.CodecContext.create("libx264", "w"), av.CodecContext.create("h264", "r")
        encoder.width, encoder.height, encoder.pix_fmt = SIZE, SIZE, "yuv420p"
        encoder.time_base, encoder.thread_count, decoder.thread_count = Fraction(1, 10), 1, 1
        # At times the last frame is a key frame, whose noise is all new.
        keys = len(frames) - 1 if self._random.chance(0.2) else 100
        quantiser = int(33 - 19 * self._quality)
        encoder.options = {"preset": "superfast", "tune": "zerolatency", "qp": str(quantiser), "g": str(keys)}
        pictures = [av.VideoFrame.from_ndarray(frame, format="yuv420p") for frame in frames]
        for index, picture in enumerate(pictures):
            picture.pts = index
        packets = [packet for picture in (*pictures, None) for packet in encoder.encode(picture)]
        return [picture.to_ndarray() for packet in (*packets, None) for picture in decoder.decode(packet)]


class _Caption:
    """A printed clock. Where the camera shakes, registration moves it against the scene."""

    def __init__(self, random: Random) -> None:
        self._random, self._font, self._scale = random, random.count(0, 4), random.log_between(0.3, 1.1)
        self._origin = np.array([random.between(-60, 60), random.between(10, SIZE)])
        self._name = "".join(
            chr(random.count(65, 90) + 32 * random.chance(0.6)) for _ in range(random.count(0, 7))
        )
        self._start, self._weight = random.between(100, 3000), random.count(1, 2)
        self._level, self._outlined = 255 * random.chance(0.85), random.chance(0.4)
        self._shake = random.between(0.5, 4) * random.chance(0.5)

    def over(self, image: np.ndarray, time: float) -> np.ndarray:
        minutes, seconds = divmod(int(self._start + time), 60)
        shake = self._random.normal(self._shake, 2) * (1 if time > -1.2 else 0.1)
        origin, text = (self._origin + shake).astype(int).tolist(), f"{self._name} {minutes:02}:{seconds:02}"
        ink = np.zeros((SIZE, SIZE), np.uint8)
        cv2.putText(ink, text, origin, self._font, self._scale, (255,), self._weight, cv2.LINE_AA)
        alpha = ink / np.float32(255)
        if self._outlined:
            image = mixed(image, plain([255 - self._level] * 3), cv2.dilate(alpha, np.ones((3, 3))))
        return mixed(image, plain([self._level] * 3), alpha)
