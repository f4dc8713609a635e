"""From frames to results: loads the photo and the regions, and drives the Separator."""

import dataclasses
from collections.abc import Iterable, Iterator
from typing import Self

import numpy as np

from stream_rpca.frames import Frame, Picture
from stream_rpca.labels.labeller import Classify, Labeller
from stream_rpca.results import Result
from stream_rpca.run.scene import area_of, check_aspect
from stream_rpca.settings import RegionSettings, Settings, SubtractionSettings
from stream_rpca.sources.base import Source
from stream_rpca.sources.images import read_image
from stream_rpca.sources.levels import Levels
from stream_rpca.subtraction.regions import roi_mask
from stream_rpca.subtraction.separator import Model, ModelState, Separator, memory_needed
from stream_rpca.subtraction.visibility import Visibility
from stream_rpca.util.memory import check_memory
from stream_rpca.util.threads import cores


class ResultStream(Iterator[Result]):
    """One result for each frame, in order. Iterate over it, or call ``push`` and ``flush`` yourself.

    Use it from one thread. It closes itself when the frames run out; use ``with`` if you may stop earlier.
    With a source, bad settings and images are refused at once, and without one at the first frame.

    Args:
        own_masks: Give even blank results a mask of their own, which the caller may write to.
        source: Where the frames come from, if ``frames`` is not itself the source.
        photo: The empty scene as a BGR image, in the place of ``settings.background``.
        levels: What maps deep frames that have no source, so that the photo is mapped alike.
        state: What an earlier stream has learnt. It takes the place of the photo.
        classify: What votes on crops for ``settings.labels``, if not a model in this thread.
    """

    def __init__(
        self,
        frames: Iterable[Frame],
        settings: Settings,
        *,
        model: Model = "pcps",
        own_masks: bool = False,
        source: Source | None = None,
        photo: np.ndarray | None = None,
        levels: Levels | None = None,
        state: ModelState | None = None,
        classify: Classify | None = None,
    ) -> None:
        if source is None and isinstance(frames, Source):
            source = frames
        self._settings, self._model, self._source = settings, model, source
        self._photo_name = "The background" if photo is not None else str(settings.background)
        self.levels = (source.levels if source else levels) or Levels()
        self._photo = read_image(settings.background) if photo is None and settings.background else photo
        self._own_masks, self._state = own_masks, state
        self._separator = None if source is None else self._start(source.shape)
        self._labeller = Labeller(classify or _own_model(settings)) if settings.labels else None
        self._results = self._separate(frames)

    def __next__(self) -> Result:
        return next(self._results)

    def push(self, frame: Frame) -> list[Result]:
        """Add a frame, and return the results that are now ready."""
        return self._finished(self.separator(frame.picture.shape).push(frame))

    def separator(self, shape: tuple[int, int]) -> Separator:
        """Return the separator, first making it for frames of this shape if there is none. Internal."""
        if self._separator is None:
            self._separator = self._start(shape)
        return self._separator

    def flush(self) -> list[Result]:
        """Return the results of all frames still waiting. More frames may follow."""
        return self._finished(self._separator.flush()) if self._separator else []

    def drain(self) -> Iterator[list[Result]]:
        """Yield what ``flush`` returns in bursts, so that few masks are held at a time. Internal."""
        while self._separator and (results := self._separator.flush(some=True)):
            yield self._finished(results)

    def background(self) -> Picture | None:
        """Return the maintained background, or None before the first result."""
        return self._separator.background() if self._separator else None

    @property
    def mean_iterations(self) -> float:
        """ADMM iterations a window, so far."""
        return self._separator.mean_iterations if self._separator else 0.0

    @property
    def window_counts(self) -> tuple[int, int]:
        """The windows so far, and how many of them were solved."""
        return self._separator.window_counts if self._separator else (0, 0)

    def model_state(self) -> ModelState | None:
        """Return what another stream can start from, or None before the first result. Internal."""
        return self._separator.model_state() if self._separator else None

    @property
    def visibility(self) -> Visibility:
        return self._separator.visibility if self._separator else Visibility()

    def close(self) -> None:
        """Stop the solver's threads."""
        if self._separator:
            self._separator.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _separate(self, frames: Iterable[Frame]) -> Iterator[Result]:
        with self:
            for frame in frames:
                yield from handed_over(self.push(frame))
            yield from handed_over(self.flush())

    def _finished(self, results: list[Result]) -> list[Result]:
        if self._labeller:
            results = [self._labeller.labelled(each) for each in results]
        if not self._own_masks:
            return results
        return [
            dataclasses.replace(each, mask=np.zeros(each.mask.shape, np.uint8)) if each.blank else each
            for each in results
        ]

    def _start(self, shape: tuple[int, int]) -> Separator:
        settings, regions = self._settings.subset(SubtractionSettings), self._settings.subset(RegionSettings)
        check_memory(
            memory_needed(shape, settings),
            f"--window {settings.window} at {shape[1]}x{shape[0]}",
            "Use a shorter --window, or a lower --max-height.",
        )
        if self._photo is not None:
            remedy = "Use a picture taken by the same camera, or leave out --background to learn one."
            check_aspect(self._photo, self._photo_name, shape, self._source, remedy)
        watch, ignore = (
            [area_of(region, shape, self._source) for region in group]
            for group in (regions.watch, regions.ignore)
        )
        photo, self._photo = self._photo, None
        separator = Separator(
            settings,
            photo=None if photo is None else self.levels.background_image(photo),
            roi=roi_mask(shape, watch, ignore),
            preview=self._source.preview if self._source else None,
            model=self._model,
        )
        if self._state:
            separator.start_from(self._state)
        return separator


def _own_model(settings: Settings) -> Classify:
    from stream_rpca.labels.model import load_model

    model = load_model(settings.label_model)
    # Half the cores: PyTorch's threads spin while they wait for one that has lost its core to the decoder.
    threads = max((settings.threads or cores()) // 2, 1)
    return lambda crop, answer: answer(model(crop, threads))


def handed_over(results: list[Result]) -> Iterator[Result]:
    """Yield each result and let go of it, so that a burst's memory is freed as it is written."""
    results.reverse()
    while results:
        yield results.pop()
