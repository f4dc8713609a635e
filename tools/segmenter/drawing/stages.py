"""How the mix of scenes, and what counts in them, changes as training goes on."""

from typing import NamedTuple


class Stage(NamedTuple):
    """The rounds from ``first`` on.

    Attributes:
        groups, lights, ghosts: The chances that a scene has these.
        plain_ghosts: The chance that a ghost is of a plain shape, whatever else the scene has.
        ghost_weight, core_weight: In the loss, against a shadow's.
    """

    first: int
    groups: float
    lights: float
    ghosts: float
    plain_ghosts: float
    ghost_weight: float
    core_weight: float


STAGES = (
    Stage(first=0, groups=0, lights=0.25, ghosts=0.2, plain_ghosts=0, ghost_weight=1, core_weight=0.5),
    Stage(first=11, groups=0.3, lights=0.25, ghosts=0.2, plain_ghosts=0, ghost_weight=1, core_weight=1.25),
    Stage(first=28, groups=0.3, lights=0.36, ghosts=0.42, plain_ghosts=0.3, ghost_weight=2, core_weight=1.25),
)


def stage_of(round_number: int) -> Stage:
    return [each for each in STAGES if each.first <= round_number][-1]
