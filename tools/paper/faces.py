"""Reading and aligning face images, and drawing stand-ins for the quick runs."""

from collections import defaultdict
from pathlib import Path

import cv2
import numpy as np
from PIL import Image

from stream_rpca.decompose.reading import list_images, read_image
from stream_rpca.errors import InputError

# The paper gives no κ for faces. This is its value for video, its only other real data.
FACE_KAPPA = 0.5
NEUTRAL = "normal"

# The alignment's measures, as shares of the picture's height, suit the Yale Face Database's portraits.
FACE_WIDTH, FACE_HEIGHT = 0.46, 0.56
CROWN_TO_FACE_CENTRE = 0.53
SEARCH_MARGIN = 0.1
# Faces are matched on their upper part, which expressions change least.
MATCHED_SHARE = 0.65
SCALES = (0.88, 0.92, 0.96, 1.0, 1.04, 1.08, 1.12)
ALIGNMENT_ROUNDS = 4
HAIR_LEVEL = 0.5


def read_grey(path: Path) -> np.ndarray:
    """An image as grey float32, from 0 to 1."""
    image = read_image(path)
    levels = image.astype(np.float32) / np.iinfo(image.dtype).max
    return levels if levels.ndim == 2 else cv2.cvtColor(levels, cv2.COLOR_RGB2GRAY)


def as_columns(images: list[np.ndarray], shape: tuple[int, int]) -> np.ndarray:
    resized = (cv2.resize(image, shape[::-1], interpolation=cv2.INTER_AREA) for image in images)
    return np.column_stack([image.ravel() for image in resized]).astype(np.float64)


def read_lightings(folder: Path, shrink: int) -> tuple[dict[str, np.ndarray], tuple[int, int]]:
    """A matrix for each subfolder, without the ambient image, and the shape that a column stands for."""
    files = {
        path.name: list_images(path, ["*Ambient*"]) for path in sorted(folder.iterdir()) if path.is_dir()
    }
    images = {name: [read_grey(path) for path in paths] for name, paths in files.items() if len(paths) > 1}
    if len(images) < 2:
        raise InputError(f"{folder} needs a subfolder of images for each of two or more subjects.")
    height, width = next(iter(images.values()))[0].shape
    shape = (max(1, height // shrink), max(1, width // shrink))
    return {name: as_columns(faces, shape) for name, faces in images.items()}, shape


def read_expressions(folder: Path) -> list[dict[str, np.ndarray]]:
    """For each subject, the images named <subject>.<expression>.<suffix>, the neutral one first."""
    subjects: dict[str, dict[str, Path]] = defaultdict(dict)
    for path in list_images(folder):
        subject, _, expression = path.stem.partition(".")
        subjects[subject][expression] = path
    names = {frozenset(paths) for paths in subjects.values()}
    if len(subjects) < 3 or len(names) != 1 or NEUTRAL not in min(names) or len(min(names)) < 3:
        raise InputError(
            f"{folder} needs three or more subjects with the same three or more expressions, "
            f"named like subject01.happy.gif and subject01.{NEUTRAL}.gif."
        )
    order = [NEUTRAL, *sorted(min(names) - {NEUTRAL})]
    return [{name: read_grey(paths[name]) for name in order} for paths in subjects.values()]


def align(portraits: list[np.ndarray]) -> list[np.ndarray]:
    """Crop the face from each portrait on a light ground. No label is used.

    The crop starts under the crown of the head, and is then moved and scaled to match the mean face.
    """
    height = len(portraits[0])
    size = np.rint(np.array([FACE_WIDTH, FACE_HEIGHT]) * height).astype(int)
    margin = round(SEARCH_MARGIN * height)

    def crop(portrait: np.ndarray, centre: np.ndarray, scale: float, margin: int = 0) -> np.ndarray:
        corner = centre - scale * (size / 2 + margin)
        return cv2.warpAffine(
            portrait,
            np.column_stack([scale * np.eye(2), corner]),
            (size + 2 * margin).tolist(),
            flags=cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP,
            borderMode=cv2.BORDER_REPLICATE,
        )

    def best_crop(portrait: np.ndarray, centre: np.ndarray, template: np.ndarray) -> np.ndarray:
        matches = []
        for scale in SCALES:
            fit = cv2.matchTemplate(crop(portrait, centre, scale, margin), template, cv2.TM_CCOEFF_NORMED)
            _, best, _, place = cv2.minMaxLoc(fit[: 2 * margin + 1])
            matches.append((best, scale, place))
        _, scale, place = max(matches)
        return crop(portrait, centre + scale * (np.array(place) - margin), scale)

    guesses = [(portrait, _face_centre(portrait)) for portrait in portraits]
    faces = [crop(portrait, centre, 1.0) for portrait, centre in guesses]
    for _ in range(ALIGNMENT_ROUNDS):
        template = np.mean(faces, axis=0)[: round(MATCHED_SHARE * size[1])]
        faces = [best_crop(portrait, centre, template) for portrait, centre in guesses]
    return faces


def _face_centre(portrait: np.ndarray) -> np.ndarray:
    dark = cv2.medianBlur(portrait, 5) < HAIR_LEVEL  # The median removes the scanner's thin lines.
    crown = int(np.argmax(dark.mean(axis=1) > 0.05))
    hair = np.nonzero(dark[crown : crown + len(portrait) // 3])[1]
    middle = (hair.min() + hair.max()) / 2 if hair.size else portrait.shape[1] / 2
    return np.array([middle, crown + CROWN_TO_FACE_CENTRE * len(portrait)])


def make_lightings(folder: Path) -> None:
    """Write two subjects under 16 lights: a textured dome, with attached shadows and specks."""
    random = np.random.default_rng(0)
    y, x = np.mgrid[-0.7:0.7:16j, -0.7:0.7:14j]
    normals = np.dstack([x, y, np.sqrt(1 - x**2 - y**2)])
    for subject in range(2):
        (folder / f"subject{subject}").mkdir(parents=True, exist_ok=True)
        albedo = random.uniform(80, 160, x.shape)
        for light in range(16):
            face = albedo * np.maximum(normals @ [*random.uniform(-1, 1, 2), 0.7], 0)
            face[random.random(x.shape) < 0.02] = 255
            Image.fromarray(face.astype(np.uint8)).save(folder / f"subject{subject}" / f"{light}.png")


def make_expressions(folder: Path) -> None:
    """Write portraits of four subjects, whose expressions are dark marks in different places."""
    random = np.random.default_rng(0)
    folder.mkdir(parents=True, exist_ok=True)
    for subject in range(4):
        portrait = np.full((60, 80), 255.0)
        portrait[4:58, 22:58] = cv2.resize(random.uniform(130, 230, (9, 6)), (36, 54))
        portrait[4:14, 22:58] = portrait[27:30, 30:36] = portrait[27:30, 44:50] = 20
        for place, name in enumerate((NEUTRAL, "happy", "sad", "wink")):
            face = portrait + random.normal(0, 2, portrait.shape)
            face[43:49, 23 + 7 * place : 29 + 7 * place] -= 110 * (name != NEUTRAL)
            Image.fromarray(face.clip(0, 255).astype(np.uint8)).save(folder / f"subject{subject}.{name}.png")
