"""Settings of a search: a run on a recording that writes only its events."""

from dataclasses import dataclass
from typing import Any

from stream_rpca.errors import SettingError
from stream_rpca.settings.scope import Scope, Use
from stream_rpca.settings.spec import Group, flag, setting, switch, whole

_SEARCH = "long searches"
MAX_JOBS = 1024

SEARCH_OUTPUTS = ("events", "review", "clips", "highlights", "background", "summary")
"""What can be written without a result for every frame, in order."""


def _address(value: Any) -> str:
    if not isinstance(value, str) or not value.strip():
        raise ValueError("must be an address such as tcp://127.0.0.1:8786")
    return value


@dataclass(frozen=True, kw_only=True)
class SearchSettings(Group):
    SCOPE = Scope(frozenset({Use.FILE}), "for searching a recording's files").refusing(
        "Leave it out.", Use.CAMERA, Use.BATCH
    )

    quick: bool = setting(
        False,
        switch,
        "Look at key frames, and at all frames only around a change. A visit between two may be missed.",
        _SEARCH,
    )
    resume: bool = setting(False, switch, "Resume the search that was stopped in this folder.", _SEARCH)
    jobs: int | None = setting(None, whole(1, MAX_JOBS), "Share the search among processes.", _SEARCH, "N")
    scheduler: str | None = setting(
        None, _address, "Share the search among the workers of this Dask cluster.", _SEARCH, "tcp://HOST:PORT"
    )

    def check(self) -> None:
        if self.jobs and self.scheduler:
            raise SettingError("--jobs is for this machine, and --scheduler for a cluster. Give one of them.")

    def asked(self) -> str | None:
        """Return the flag of the first of these settings that is on."""
        return next(map(flag, self.subset(SearchSettings).changed()), None)

    def refuse_search(self, what: str) -> None:
        """Refuse any of these settings for ``what``, an input that can't be searched."""
        if asked := self.asked():
            raise SettingError(f"{asked} is {SearchSettings.SCOPE.purpose}, not for {what}. Leave it out.")
