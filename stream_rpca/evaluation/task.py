"""One input, with all that is needed to score or process it. Importing this loads no heavy library."""

from dataclasses import dataclass, field
from pathlib import Path

from stream_rpca.evaluation.options import ScoringOptions
from stream_rpca.settings import Settings

GIVEN_MASKS = "masks"
"""What results call the method behind ``--masks``."""


@dataclass(frozen=True, kw_only=True)
class Task:
    """An input and what to do with it.

    Attributes:
        name: What results call the input.
        category: Inputs of one category are averaged first, as CDnet does.
        masks: Another tool's masks, to be scored as the method ``GIVEN_MASKS``.
    """

    input: Path
    name: str
    category: str = ""
    annotations: Path | None = None
    masks: Path | None = None
    settings: Settings = field(default_factory=Settings)
    options: ScoringOptions = field(default_factory=ScoringOptions)
