"""Settings of files runs."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class FileSettings:
    pass
