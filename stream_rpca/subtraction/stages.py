"""The steps that can be switched off, so that tests and the ablation can show what each one earns."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Stages:
    alignment: bool = True
    light: bool = True
    shading: bool = True
    noise: bool = True
    texture: bool = True
    shadows: bool = True
    hard_shadows: bool = True
    specks: bool = True
    dynamic_background: bool = True
    ghosts: bool = True
    light_patches: bool = True
    gaps: bool = True
    holes: bool = True
    rounding: bool = True
