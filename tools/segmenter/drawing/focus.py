"""The kinds of scene that the network got wrong after its main training, which its last rounds dwell on."""

from dataclasses import replace

import numpy as np

from tools.segmenter.drawing import shapes
from tools.segmenter.drawing.camera import Camera
from tools.segmenter.drawing.randomness import Random
from tools.segmenter.drawing.things import Setting


def _night_animals(random: Random, setting: Setting) -> Setting:
    """Pale, faint and mostly still. They are taken for light."""
    kind = random.pick({shapes.animal: 3, shapes.lump: 1, shapes.person: 1})
    size = random.log_between(35, 150)
    return replace(setting, kind=kind, size=size, infrared=True, shade=0, gloss=0, resting=0.65, faint=0.25)


def _from_above(random: Random, setting: Setting) -> Setting:
    """Small animals in a dish or a cage, each in a halo of shade. The halo is taken for a part of them."""
    size, elevation = random.log_between(25, 75), random.between(1.2, 1.55)
    near = replace(setting, kind=shapes.animal, size=size, elevation=elevation, infrared=False, gloss=0)
    return replace(near, ambient=random.between(0.3, 0.9), shade=random.between(0.05, 0.35), softness=0.12)


def _in_a_doorway(random: Random, setting: Setting) -> Setting:
    """Someone who shows beside a straight edge, and is taken for a flag."""
    size = random.log_between(50, 170)
    return replace(setting, kind=shapes.person, size=size, infrared=False, cover=random.bars(), resting=0.4)


def _long_shadows(random: Random, setting: Setting) -> Setting:
    """They are thin, and on pale ground show only in pieces."""
    sun = np.array([random.sign() * random.between(0.8, 3), random.between(-0.6, 0.9)])
    low = replace(setting, kind=shapes.person, size=random.log_between(35, 110), infrared=False, sun=sun)
    return replace(low, shade=random.between(0.25, 0.7), softness=0.01, elevation=random.between(0.1, 0.5))


def focused(random: Random, setting: Setting) -> tuple[Setting, Camera]:
    """Return a setting of one of these kinds, and its camera."""
    kind = random.pick({_night_animals: 0.42, _from_above: 0.2, _in_a_doorway: 0.2, _long_shadows: 0.18})
    setting = kind(random, replace(setting, far=False, thermal=False))
    camera = Camera(random, grey=setting.infrared)
    if kind is _long_shadows and random.chance(0.7):
        camera.contrast = random.between(1.5, 3)
    return setting, camera
