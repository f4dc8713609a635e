"""A stand-in for OpenCV's MOG2 background subtractor. ``docs/opencv.md`` has the mapping."""

import functools
import math
import numbers
from collections.abc import Callable
from pathlib import Path
from typing import Any, Self

import cv2
import numpy as np

from stream_rpca.api import DEFAULT_FPS, PathLike, settings_and_photo
from stream_rpca.errors import InputError, SettingError
from stream_rpca.frames import BLACK, Frame, Picture
from stream_rpca.results import Result, TrackedObject
from stream_rpca.run.saved_state import load_state, save_state
from stream_rpca.run.scene import ASPECT_TOLERANCE
from stream_rpca.run.stream import ResultStream
from stream_rpca.sources.levels import ValueRange, has_high_bit_depth
from stream_rpca.subtraction.separator import ModelState, Separator

DEFAULTS: dict[str, Any] = {
    "History": 500,
    "VarThreshold": 16.0,
    "BackgroundRatio": 0.9,
    "DetectShadows": False,
    "ShadowValue": 127,
    "ShadowThreshold": 0.5,
    "NMixtures": 5,
    "VarThresholdGen": 9.0,
    "VarInit": 15.0,
    "VarMin": 4.0,
    "VarMax": 75.0,
    "ComplexityReductionThreshold": 0.05,
}
"""MOG2's parameters, at the values that change nothing here. The last six have no counterpart."""
_KEYWORDS = {
    "BackgroundRatio": "ratio",
    "ComplexityReductionThreshold": "ct",
    "NMixtures": "nmixtures",
    "ShadowThreshold": "threshold",
}
"""What OpenCV calls the argument of a setter, where that is not the parameter's name."""
SENSITIVITIES = (0.25, 4.0)
"""The range of the ``sensitivity`` setting."""
RATIOS = (0.01, 0.999)
"""The background ratios whose logarithms are of use."""
SLOWEST = 1e-6
"""The least speed of learning but 0. Slower rates would round to nothing."""


def _number(name: str, value: Any) -> float:
    try:
        if not isinstance(value, str | bytes) and math.isfinite(number := float(value)):
            return number
    except (TypeError, ValueError, OverflowError):
        pass
    raise SettingError(f"{name} must be a number, not {value!r}.")


def _accessors(name: str) -> tuple[Callable[[Any], Any], Callable[[Any, Any], None]]:
    """Return the getter and the setter of one of MOG2's parameters."""

    def getter(self: "BackgroundSubtractor") -> Any:
        return self._parameters[name]

    def setter(self: "BackgroundSubtractor", value: Any) -> None:
        value = type(DEFAULTS[name])(_number(name[0].lower() + name[1:], value))
        if name == "ShadowValue" and not 0 <= value <= 255:
            raise SettingError(f"shadowValue must be from 0 to 255, not {value}.")
        self._parameters[name], self._rate = value, None

    @functools.wraps(setter)
    def by_either_name(self: "BackgroundSubtractor", *values: Any, **named: Any) -> None:
        keyword = _KEYWORDS.get(name, name[0].lower() + name[1:])
        setter(self, *values, **{"value" if key == keyword else key: each for key, each in named.items()})

    return getter, by_either_name


class BackgroundSubtractor:
    """Gives each frame's mask at once, with the methods of OpenCV's ``BackgroundSubtractorMOG2``.

    The masks don't depend on how fast the frames come. Use it from one thread.

    Args:
        background: An image of the empty scene, as a path or a BGR array.
        fps: The rate of the frames, which turns settings in seconds into frames.
        history: Half as much makes the background learn twice as fast.
        varThreshold: Four times as much halves the sensitivity.
        detectShadows: Mark shadows with 127. Otherwise they are left out of the mask.
        **settings: Any setting that ``separate`` takes.
    """

    def __init__(
        self,
        background: PathLike | np.ndarray | None = None,
        *,
        fps: float = DEFAULT_FPS,
        history: int = 500,
        varThreshold: float = 16,
        detectShadows: bool = False,
        **settings: Any,
    ) -> None:
        if settings.pop("low_latency", True) is not True:
            raise SettingError("BackgroundSubtractor is always low-latency. Use separate for windowed masks.")
        if isinstance(background, int):
            raise SettingError(
                f"The first argument is a photo, not {background}. Write history={background}, "
                "or use createBackgroundSubtractorMOG2, which takes OpenCV's order."
            )
        if background is not None:
            settings["background"] = background
        config = settings.pop("config", None)
        self._settings, self._photo = settings_and_photo(config, settings | {"fps": fps, "low_latency": True})
        self._fps, self._parameters = float(fps), dict(DEFAULTS)
        self.setHistory(history)
        self.setVarThreshold(varThreshold)
        self.setDetectShadows(detectShadows)
        self._open()

    def _open(self) -> None:
        self._stream = ResultStream((), self._settings, own_masks=True, photo=self._photo)
        self._separator: Separator | None = None
        self._loaded: ModelState | None = None
        self._rate: float | None = None  # What the separator was last steered by. None has it steered again.
        self._last: Result | None = None
        self._frames, self._grey = 0, False
        self._value_range: tuple[ValueRange, np.dtype] | None = None

    getHistory, setHistory = _accessors("History")
    getVarThreshold, setVarThreshold = _accessors("VarThreshold")
    getBackgroundRatio, setBackgroundRatio = _accessors("BackgroundRatio")
    getDetectShadows, setDetectShadows = _accessors("DetectShadows")
    getShadowValue, setShadowValue = _accessors("ShadowValue")
    getShadowThreshold, setShadowThreshold = _accessors("ShadowThreshold")
    getNMixtures, setNMixtures = _accessors("NMixtures")
    getVarThresholdGen, setVarThresholdGen = _accessors("VarThresholdGen")
    getVarInit, setVarInit = _accessors("VarInit")
    getVarMin, setVarMin = _accessors("VarMin")
    getVarMax, setVarMax = _accessors("VarMax")
    getComplexityReductionThreshold, setComplexityReductionThreshold = _accessors(
        "ComplexityReductionThreshold"
    )

    def apply(
        self, image: Any, fgmask: Any = None, learningRate: Any = -1, knownForegroundMask: Any = None
    ) -> Any:
        """Return a frame's uint8 mask: 255 on the foreground, and 0 elsewhere but on marked shadows.

        Args:
            image: BGR, BGRA or grey; uint8, uint16 or float. A ``cv2.UMat`` gets a ``cv2.UMat``.
            fgmask: An array of the mask's shape and type receives the mask.
            learningRate: 0 freezes the background, and 1 relearns it from this frame. Between them it
                stands for 1 / ``history``. A negative rate leaves it to ``history``.
            knownForegroundMask: uint8. Where it is not 0, the mask is 255 and nothing is learnt. As in
                OpenCV 5, it may also come second, before ``fgmask``.
        """
        known = knownForegroundMask
        if isinstance(known, numbers.Real) or isinstance(learningRate, np.ndarray | cv2.UMat):
            known, fgmask, learningRate = fgmask, learningRate, known
        if isinstance(image, cv2.UMat):
            return cv2.UMat(self.apply(image.get(), None, learningRate, known))
        rate = -1 if learningRate is None else _number("learningRate", learningRate)
        image = self._as_bytes(image)
        if known is not None:
            known = np.asarray(known.get() if isinstance(known, cv2.UMat) else known) != 0
            image = self._without(image, known)
        picture = Picture.from_bgr(image)
        separator = self._separator = self._stream.separator(picture.shape)
        if rate >= 1:
            separator.start_from(photo=image)
        elif self._loaded:
            separator.start_from(_fitting(self._loaded, picture.shape))
        if rate != self._rate:
            separator.steer(self._speed(rate), self._sensitivity())
        self._rate, self._loaded = rate, None
        (result,) = self._stream.push(Frame(self._frames, self._frames / self._fps, picture))
        self._frames, self._last = self._frames + 1, result
        if self._parameters["DetectShadows"]:
            self._mark_shadows(result, separator)
        if known is not None:
            result.mask[known] = 255
        if not isinstance(fgmask, np.ndarray) or (fgmask.shape, fgmask.dtype) != (picture.shape, np.uint8):
            return result.mask
        fgmask[:] = result.mask
        return fgmask

    @property
    def objects(self) -> tuple[TrackedObject, ...]:
        """The objects in the last frame."""
        return self._last.objects if self._last else ()

    def getBackgroundImage(self, backgroundImage: Any = None) -> np.ndarray:
        """Return the maintained background as a uint8 BGR image. An array of its shape receives it."""
        picture = self._loaded.picture if self._loaded else self._stream.background()
        if picture is None:
            raise InputError("There is no background yet. Call apply with a frame first.")
        image, out = self._as_returned(picture.bgr()), backgroundImage
        if not isinstance(out, np.ndarray) or (out.shape, out.dtype) != (image.shape, image.dtype):
            return image
        out[:] = image
        return out

    def save(self, filename: PathLike) -> None:
        """Write the background, its noise scale and its features, but no parameters, to an npz file."""
        state = self._loaded or (self._separator and self._separator.model_state())
        if not state:
            raise InputError("There is no background to save yet. Call apply with a frame first.")
        save_state(Path(filename), state, self._settings.grey)

    def load(self, filename: PathLike) -> Self:
        """Take what ``save`` wrote in the place of all that has been learnt, and return this subtractor."""
        self._loaded = load_state(Path(filename), self._settings.grey)
        return self

    def clear(self) -> None:
        """Forget all that has been learnt or loaded. The parameters and the photo stay."""
        self.close()
        self._open()

    def empty(self) -> bool:
        """Tell whether nothing has been learnt or loaded."""
        return not self._frames and not self._loaded

    def getDefaultName(self) -> str:
        """Return the name that OpenCV's class gives."""
        return "BackgroundSubtractor_MOG2"

    def close(self) -> None:
        """Stop the threads. They also stop when the subtractor is collected."""
        self._stream.close()

    def __getstate__(self) -> dict[str, Any]:
        """Keep the settings, the parameters and what ``save`` writes. Tracks begin anew."""
        kept = {
            name: getattr(self, name) for name in ("_settings", "_photo", "_fps", "_grey", "_value_range")
        }
        state = self._loaded or (self._separator and self._separator.model_state())
        return kept | {"_parameters": dict(self._parameters), "_loaded": state, "levels": self._stream.levels}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._settings, self._photo = state["_settings"], state["_photo"]
        self._open()
        self._stream.levels = state.pop("levels", self._stream.levels)  # Earlier releases kept none.
        vars(self).update(state)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _as_bytes(self, image: Any) -> np.ndarray:
        """Return a frame as uint8 BGR or grey, and note what it was."""
        image = np.asarray(image)
        if image.shape[2:] == (4,):
            usual = image.dtype == np.uint8 and image.size
            image = cv2.cvtColor(image, cv2.COLOR_BGRA2BGR) if usual else image[..., :3]
        self._grey, self._value_range = image.shape[2:] != (3,), None
        if image.dtype == np.uint8 or not has_high_bit_depth(image):
            return image
        window = self._stream.levels.follow(image)
        self._value_range = window, image.dtype
        return window.apply(image)

    def _without(self, image: np.ndarray, known: np.ndarray) -> np.ndarray:
        """Return a frame with the background in the place of its known foreground."""
        if known.shape != image.shape[:2]:
            raise InputError(
                f"knownForegroundMask has shape {known.shape}, but the frame has {image.shape[:2]}. "
                "Give one value for each pixel."
            )
        picture = self._loaded.picture if self._loaded else self._stream.background()
        if picture is None:
            return image
        return np.where(known[..., None], picture.resized(known.shape).bgr(), np.atleast_3d(image))

    def _as_returned(self, background: np.ndarray) -> np.ndarray:
        return background

    def _speed(self, rate: float) -> float:
        """MOG2 takes in a stopped object after -ln(ratio) / rate frames. Return how much sooner that is."""
        if rate == 0:
            return 0
        usual, history = DEFAULTS["History"], self.getHistory()
        speed = usual * rate if 0 < rate < 1 else usual / history if history > 0 else 1
        ratio = min(max(self.getBackgroundRatio(), RATIOS[0]), RATIOS[1])
        return max(speed * (math.log(DEFAULTS["BackgroundRatio"]) / math.log(ratio)), SLOWEST)

    def _sensitivity(self) -> float:
        """MOG2's threshold is on a squared distance. As there, one that isn't positive is the default."""
        threshold = self.getVarThreshold()
        factor = math.sqrt(DEFAULTS["VarThreshold"] / threshold) if threshold > 0 else 1
        return min(max(self._settings.sensitivity * factor, SENSITIVITIES[0]), SENSITIVITIES[1])

    def _mark_shadows(self, result: Result, separator: Separator) -> None:
        value, threshold = self.getShadowValue(), self.getShadowThreshold()
        strict = threshold > DEFAULTS["ShadowThreshold"]
        if (not value and not strict) or (kept := separator.mask_with_shadows()) is None:
            return
        shadows, values = kept > result.mask, value
        if strict:
            seen, known = (
                each.y[shadows] - float(BLACK) for each in (result.frame.picture, result.background_picture)
            )
            values = np.where(seen < threshold * known, 255, value)
        result.mask[shadows] = values


class _LikeOpenCV(BackgroundSubtractor):
    """Gives the background in the frames' own type and channels, where its parent always gives uint8 BGR."""

    def _as_returned(self, background: np.ndarray) -> np.ndarray:
        if self._grey:
            background = cv2.cvtColor(background, cv2.COLOR_BGR2GRAY)
        if self._value_range is None:
            return background
        window, kind = self._value_range
        values = window.black + background * (window.width / 255)
        if kind.kind != "f":
            values = values.round().clip(np.iinfo(kind).min, np.iinfo(kind).max)
        return values.astype(kind)


def createBackgroundSubtractorMOG2(
    history: int = 500, varThreshold: float = 16, detectShadows: bool = False, **settings: Any
) -> BackgroundSubtractor:
    """Return a subtractor for code that was written for ``cv2.createBackgroundSubtractorMOG2``.

    It takes the arguments of ``BackgroundSubtractor``, in OpenCV's order. As in OpenCV, its
    ``getBackgroundImage`` is grey if the frames are, and has their type.
    """
    return _LikeOpenCV(history=history, varThreshold=varThreshold, detectShadows=detectShadows, **settings)


def _fitting(loaded: ModelState, shape: tuple[int, int]) -> ModelState:
    height, width = loaded.picture.shape
    if abs(width / height / (shape[1] / shape[0]) - 1) > ASPECT_TOLERANCE:
        raise InputError(
            f"The loaded state is {width}x{height} but the frame is {shape[1]}x{shape[0]}. "
            "Load one that was saved from this camera, or call clear."
        )
    return loaded
