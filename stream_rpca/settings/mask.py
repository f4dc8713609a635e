"""Settings of the masks."""

from dataclasses import dataclass

from stream_rpca.settings.spec import Group, number, setting, switch, whole

_MASKS = "masks and objects"


@dataclass(frozen=True, kw_only=True)
class MaskSettings(Group):
    sensitivity: float = setting(
        1.0,
        number(0.25, 4),
        "Above 1 finds fainter things, and more false ones. Below 1 finds only stronger ones.",
        _MASKS,
        "FACTOR",
    )
    min_area: int | None = setting(
        None,
        whole(1, 10**9),
        "Pixels in the smallest object. 0.02% of the frame if not set.",
        _MASKS,
        "PIXELS",
    )
    grey: bool = setting(False, switch, "Use brightness alone, as the paper does.", _MASKS)
    keep_shadows: bool = setting(False, switch, "Count cast shadows as foreground.", _MASKS)
    max_height: int | None = setting(
        None,
        whole(32, 100_000),
        "Work at this height at most. Masks keep the input's size.",
        _MASKS,
        "PIXELS",
    )
