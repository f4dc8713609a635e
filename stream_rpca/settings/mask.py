"""Settings of the masks."""

from dataclasses import dataclass

from stream_rpca.settings.spec import Group, setting, switch, whole

_MASKS = "masks"


@dataclass(frozen=True, kw_only=True)
class MaskSettings(Group):
    grey: bool = setting(False, switch, "Use brightness alone, as the paper does.", _MASKS)
    keep_shadows: bool = setting(False, switch, "Count cast shadows as foreground.", _MASKS)
    max_height: int | None = setting(
        None,
        whole(32, 100_000),
        "Work at this height at most. Masks keep the input's size.",
        _MASKS,
        "PIXELS",
    )
