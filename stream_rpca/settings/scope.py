"""Where a setting applies."""

import enum
from collections.abc import Mapping
from dataclasses import dataclass, field


class Use(enum.Enum):
    """What settings are given to. The value names it in messages."""

    FILE = "a recording"
    CAMERA = "a camera"
    EVALUATE = "evaluate"
    BATCH = "the inputs of a batch"
    SEPARATE = "separate"
    FIND_EVENTS = "find_events"


@dataclass(frozen=True)
class Scope:
    """Where a setting applies. Anywhere else it is ignored with a warning, or refused.

    Attributes:
        purpose: Completes "--flag is ..." in that warning or error, as in "only for cameras".
        refused: The remedy for each use in which ignoring the setting would mislead.
    """

    uses: frozenset[Use]
    purpose: str
    refused: Mapping[Use, str] = field(default_factory=dict)

    def refusing(self, remedy: str, *uses: Use) -> "Scope":
        """Return the same scope, in which the setting is an error in ``uses``."""
        return Scope(self.uses - {*uses}, self.purpose, {**self.refused, **dict.fromkeys(uses, remedy)})


DETECTION = Scope(frozenset(Use) - {Use.FIND_EVENTS}, "for detecting objects")
EVENTS = Scope(frozenset(Use) - {Use.SEPARATE}, "for finding events")
WRITING = Scope(frozenset({Use.FILE, Use.CAMERA, Use.BATCH}), "for a run's output files")
FILES = Scope(DETECTION.uses - {Use.CAMERA}, "for files")
CAMERAS = Scope(frozenset({Use.CAMERA}), "only for cameras")

NOTIFYING = Scope(frozenset({Use.FILE, Use.CAMERA}), "for a run on a recording or a camera")
