"""Loading and checking what the settings lay over the picture: images, regions, lines, zones and points."""

from fractions import Fraction
from functools import partial
from pathlib import Path

import cv2
import numpy as np

from stream_rpca.analysis.counting import Counter
from stream_rpca.analysis.ground import Ground
from stream_rpca.analysis.scene import Scene, ZoneArea
from stream_rpca.errors import InputError, SettingError
from stream_rpca.settings import CommonSettings, CountingSettings
from stream_rpca.settings.regions import Region
from stream_rpca.sinks.images import alert_picture
from stream_rpca.sinks.video.backdrop import Backdrop
from stream_rpca.sinks.video.views import ViewOptions
from stream_rpca.sources.base import Source
from stream_rpca.sources.images import read_bgr
from stream_rpca.subtraction.regions import Area, mask_of

ASPECT_TOLERANCE = 0.02
"""How far an image's proportions may be from the video's. 1920x1088 passes for 1920x1080."""


def _described(shape: tuple[int, ...]) -> str:
    ratio = Fraction(shape[1], shape[0]).limit_denominator(20)
    return f"{shape[1]}x{shape[0]} ({ratio.numerator}:{ratio.denominator})"


def check_aspect(
    image: np.ndarray, name: str, shape: tuple[int, int], source: Source | None, remedy: str
) -> None:
    """Refuse an image that has neither the stored nor the displayed proportions of the frames."""
    stretch = image.shape[1] / image.shape[0] / (shape[1] / shape[0])
    pixel_aspect = source.pixel_aspect if source else 1
    if min(abs(stretch - 1), abs(stretch / pixel_aspect - 1)) > ASPECT_TOLERANCE:
        video = source.name if source else "the video"
        raise InputError(f"{name} is {_described(image.shape)} but {video} is {_described(shape)}. {remedy}")


def area_of(region: Region, shape: tuple[int, int], source: Source | None) -> Area:
    """Return a polygon as it is, and read an image."""
    if not isinstance(region, Path):
        return region
    image = read_bgr(region).max(axis=2)
    check_aspect(image, str(region), shape, source, "Paint the region on a frame of this video.")
    # Half the brightest value, so that masks of 0 and 1 work, and so do JPEG's blurred edges.
    inside = image > image.max() // 2
    if inside.all() or not inside.any():
        raise InputError(f"{region} marks no region. Paint the region white, and the rest black.")
    return inside.astype(np.uint8)


def view_options(settings: CommonSettings, source: Source) -> ViewOptions:
    """Return the options of a run's outputs, with its counter. What can't be used is refused."""
    backdrop = Backdrop(settings.backdrop) if settings.backdrop else Backdrop()
    return ViewOptions(settings.soft_edges, counter_for(settings.subset(CountingSettings), source), backdrop)


def counter_for(settings: CountingSettings, source: Source) -> Counter:
    """Return a counter. Lines, zones and points that don't suit the source's picture are refused."""
    height, width = shape = source.shape
    for name, x1, y1, x2, y2 in settings.line:
        if not cv2.clipLine((0, 0, width, height), (x1, y1), (x2, y2))[0]:
            raise SettingError(
                f"--line {name}={x1},{y1},{x2},{y2} lies outside {source.name}, which is {width}x{height}. "
                "Give its ends in pixels of that size, from the top left corner."
            )
    zones = {
        name: ZoneArea(mask_of(shape, [area_of(region, shape, source)], f"--zone {name}"))
        for name, region in settings.zone
    }
    scene = Scene(shape, zones, Ground(settings.ground, shape) if settings.ground else None)
    return Counter(settings, scene, partial(alert_picture, scene, source.pixel_aspect))
