"""Small rendered scenes, each made to show one kind of trouble."""

import cv2
import numpy as np

from stream_rpca.frames import Frame, Picture
from stream_rpca.settings import Settings
from stream_rpca.subtraction.separator import Separator
from stream_rpca.subtraction.stages import Stages

HEIGHT, WIDTH, FPS = 120, 160, 10
RED, BLUE = (40, 30, 170), (160, 60, 30)


def room(seed=0):
    """Return a float BGR picture with broad colours, tiles and grain."""
    random = np.random.default_rng(seed)
    broad = cv2.resize(random.uniform(115, 155, (4, 5, 3)), (WIDTH, HEIGHT), interpolation=cv2.INTER_CUBIC)
    tiles = cv2.resize(random.uniform(-16, 16, (13, 17)), (WIDTH, HEIGHT), interpolation=cv2.INTER_NEAREST)
    grain = cv2.GaussianBlur(random.normal(0, 9, (HEIGHT, WIDTH)), (0, 0), 0.8)
    return broad + (tiles + grain)[..., None]


def place(left, top=40, width=20, height=40):
    return np.s_[top : top + height, left : left + width]


def pacing(index):
    """Where someone is who comes in at frame 15, and walks up and down."""
    return place(10 + abs((3 * index) % 240 - 120)) if index >= 15 else None


def shoot(image, index=0):
    """Return the image as a camera gives it: noisy, and in bytes."""
    noise = np.random.default_rng(index).standard_normal(image.shape, np.float32) * 1.5
    return np.clip(image + noise + 0.5, 0, 255).astype(np.uint8)


def film(count, where=pacing, scenery=lambda index, image: image, camera=lambda index, image: image):
    """Return frames and true masks. ``scenery`` changes what is behind the figure, ``camera`` all of it."""
    frames, truths, empty = [], [], room()
    for index in range(count):
        image, truth = scenery(index, empty.copy()), np.zeros((HEIGHT, WIDTH), np.uint8)
        if (spot := where(index)) is not None:
            image[spot], truth[spot] = RED, 255
        frames.append(shoot(camera(index, image), index))
        truths.append(truth)
    return frames, truths


def shifted(image, x, y):
    move = np.array([[1.0, 0, x], [0, 1, y]])
    return cv2.warpAffine(image, move, (WIDTH, HEIGHT), borderMode=cv2.BORDER_REFLECT)


def run(frames, *, fps=FPS, photo=None, roi=None, scan=False, without=(), model="pcps", **settings):
    """Return each frame's result, and the Separator."""
    pictures = [Picture.from_bgr(frame) for frame in frames]

    def preview(count, _seconds):
        return (pictures[int(index)] for index in np.linspace(0, len(frames) - 1, count))

    separator = Separator(
        Settings(**{"window": 20, "threads": 1} | settings),
        photo=photo,
        roi=roi,
        preview=preview if scan else None,
        model=model,
        stages=Stages(**dict.fromkeys(without, False)),
    )
    results = [r for i, picture in enumerate(pictures) for r in separator.push(Frame(i, i / fps, picture))]
    results += separator.flush()
    separator.close()
    return results, separator


def masks(frames, **options):
    return np.array([result.mask for result in run(frames, **options)[0]])


def stray(found, truths):
    """Return the most pixels that any frame marks away from its true foreground."""
    near = np.ones((7, 7), np.uint8)
    return max(np.count_nonzero(m & ~cv2.dilate(t, near)) for m, t in zip(found, truths, strict=True))
