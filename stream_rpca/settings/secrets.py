"""Passwords and tokens, and keeping them out of what is shown."""

import re
import shlex
from pathlib import PurePath
from typing import Any

PASSWORD_VARIABLE = "STREAM_RPCA_PASSWORD"
MQTT_PASSWORD_VARIABLE = "STREAM_RPCA_MQTT_PASSWORD"
TOKEN_VARIABLE = "STREAM_RPCA_TOKEN"
HIDDEN = "(hidden)"


class Secret(str):
    """Text that may hold a password or token, and so has no ``repr`` and no place in a summary."""

    def __repr__(self) -> str:
        return HIDDEN


def without_secrets(text: str) -> str:
    """Return a message with everything after the scheme cut from each URL in it."""
    return re.sub(r"\b([A-Za-z][A-Za-z0-9+]+://)\S+", rf"\1{HIDDEN}", text)


def secret(value: Any) -> Secret:
    # The content is checked where it is used, because an error here would quote the value.
    if isinstance(value, list | tuple) and all(
        isinstance(word, str | float | int | PurePath) for word in value
    ):
        value = shlex.join(map(str, value))
    if not isinstance(value, str) or not value:
        raise ValueError("must be text")
    return Secret(value)
