"""The steps that can be switched off, so that tests and the ablation can show what each one earns."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Stages:
    registration: bool = True
    traffic: bool = True
    texture: bool = True
    shadows: bool = True
    hard_shadows: bool = True
    gaps: bool = True
    holes: bool = True
    rounding: bool = True
    ghosts: bool = True
    light_spots: bool = True
    tracking: bool = True
