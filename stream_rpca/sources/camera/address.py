"""A camera's address, and the secrets in it."""

import hashlib
import os
import re
import sys
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import quote, unquote_to_bytes

from stream_rpca.errors import InputError, SettingError
from stream_rpca.settings.secrets import PASSWORD_VARIABLE
from stream_rpca.util.text import read_text

SCHEMES = ("rtsp", "rtsps", "http", "https")
LONGEST_SECRET = 4096
"""Bytes of a password or token file."""
LONGEST_RTSP_LOGIN = 127
"""Characters. FFmpeg cuts a longer one short, which would look like a wrong password."""

# Any scheme counts, so that a mistyped one is refused here and not quoted, password and all, as a missing
# file. pathlib folds the two slashes into one.
_URL = re.compile(r"(?!file:)([a-z][a-z0-9+]+)://(.*)|(rtsps?|https?):/(.*)", re.IGNORECASE | re.DOTALL)
_WEBCAM = re.compile(r"webcam:(.+)|(/dev/video\d+|/dev/v4l/.+)")
HOST = re.compile(r"([\w.-]+|\[[0-9a-fA-F:.]+\])(?::(\d{1,5}))?(?=$|[/?#])")


def is_camera(source: object) -> bool:
    """Return whether this input names a camera and not a file: a URL, ``webcam:N`` or ``/dev/videoN``."""
    if not isinstance(source, str | os.PathLike):
        return False
    text = os.fsdecode(source)
    return bool(_URL.fullmatch(text) or _WEBCAM.fullmatch(text))


@dataclass(frozen=True)
class Address:
    """Where a camera is.

    Attributes:
        target: What FFmpeg opens. It holds the secrets.
        name: The host and port, or the device. Never the path, since some cameras keep a token there.
        kind: "rtsp", "http", or the FFmpeg format that reads this system's webcams.
        stem: A name for the camera's folder, which differs between the streams of one host.
        tls_verify: Certificates are checked, against those in ``tls_ca`` or the system's.
        elsewhere: The host and port of another server, if the camera has redirected to one.
        odd_parts: FFmpeg refuses the headers between its JPEGs, so those are found by their own markers.
    """

    target: str = field(repr=False)
    name: str
    kind: str
    stem: str
    tls_verify: bool = False
    tls_ca: Path | None = None
    elsewhere: str = ""
    odd_parts: bool = False

    @property
    def encrypted(self) -> bool:
        return self.target.startswith(("https:", "rtsps:"))

    @property
    def has_login(self) -> bool:
        return bool(re.match(r"\w+://[^/?#]*@", self.target))


def parse_address(
    source: str | os.PathLike[str], password_file: Path | None = None, password_env: str | None = None
) -> Address:
    """Check a camera's URL and put its password in, percent-encoded once."""
    text = os.fsdecode(source).strip()
    if webcam := _WEBCAM.fullmatch(text):
        return _webcam(webcam[1] or webcam[2])
    url = _URL.fullmatch(text)
    scheme = (url[1] or url[3]).lower() if url else ""
    if not url or scheme not in SCHEMES:
        raise InputError(
            "A camera's address must start with rtsp://, rtsps://, http://, https:// or webcam:. Correct it."
        )
    login, place = _split_login(url[2] or url[4] or "")
    host = HOST.match(place)
    if not host or int(host[2] or 0) > 65_535 or not place.isprintable():
        raise InputError(
            "The camera's URL has no valid host and port. Write it as rtsp://USER@HOST:PORT/PATH."
        )
    parts = complete_login(login, host[0], password_file, password_env)
    login = ":".join(quote(part, safe="!$*(),;=") for part in parts) if parts else ""
    kind = scheme.removesuffix("s")
    if kind == "rtsp" and len(login) > LONGEST_RTSP_LOGIN:
        raise InputError(
            f"The user and password of {host[0]} take more than {LONGEST_RTSP_LOGIN} characters in a URL, "
            "which FFmpeg can't send. Give the camera a shorter password."
        )
    # Four digits tell a recorder's channels apart, and are too few to give away a token in the path.
    stream = hashlib.sha256(place.encode()).hexdigest()[:4]
    target = f"{scheme}://{login}@{place}" if login else f"{scheme}://{place}"
    return Address(target, host[0], kind, f"{_plain(host[1])}-{stream}")


def read_secret(file: Path) -> str:
    """Return the one line of a password or token file."""
    lines = read_text(file, limit=LONGEST_SECRET).strip("\r\n").splitlines()
    if len(lines) != 1:
        raise SettingError(f"{file} has {len(lines)} lines. It must hold the secret alone, on one line.")
    return lines[0]


def _plain(text: str) -> str:
    return re.sub(r"[^\w.]+", "-", text).strip("-.")


def _webcam(device: str) -> Address:
    if sys.platform == "darwin":
        kind, target = "avfoundation", device
    elif sys.platform == "win32":
        kind, target = "dshow", f"video={device}"
    else:
        kind, target = "v4l2", f"/dev/video{device}" if device.isdecimal() else device
    return Address(target, f"webcam {device}", kind, f"webcam-{_plain(Path(device).name)}")


def _split_login(rest: str) -> tuple[str, str]:
    """Split what follows ``://`` at the @ that ends the login, although a password may hold @ / ? or #."""
    authority = re.split("[/?#]", rest, maxsplit=1)[0]
    login, _, host = authority.rpartition("@")
    last_login, _, last_place = rest.rpartition("@")
    if "@" not in rest[len(authority) :] or ":" not in last_login:
        return login, host + rest[len(authority) :]
    if HOST.fullmatch(host):
        # Both readings name a host, and a wrong guess would send a part of the password to a stranger.
        raise InputError(
            "The camera's URL can be read in two ways. Give the password with --password-file, "
            "and write any @ in the path as %40."
        )
    return last_login, last_place


def complete_login(
    login: str,
    host: str,
    file: Path | None,
    variable: str | None,
    flag: str = "--password-env",
    usual_variable: str = PASSWORD_VARIABLE,
) -> tuple[bytes, bytes] | None:
    """Return the user and the password for a URL's ``USER[:PASSWORD]``, or None if it names no user.

    Args:
        flag: What the user gave ``variable`` with.
    """
    user, has_password, written = login.partition(":")
    if (file or variable) and not user:
        raise SettingError(
            f"A password is given for {host} but no user. Put USER@ before the host in its URL."
        )
    if file:
        password = read_secret(file).encode()
    elif variable:
        if variable not in os.environ:
            # It isn't quoted, in case someone gave the password in the place of the variable's name.
            raise SettingError(f"The variable that {flag} names for {host} is not set. Export it.")
        password = os.fsencode(os.environ[variable])
    elif has_password:
        password = unquote_to_bytes(os.fsencode(written))
    else:
        password = os.fsencode(os.environ.get(usual_variable, ""))
    return (unquote_to_bytes(os.fsencode(user)), password) if user else None
