"""Access control for the page: the Host check and the token."""

import base64
import hmac
import ipaddress
import os
import re
from dataclasses import dataclass, field

from stream_rpca.errors import SettingError
from stream_rpca.settings import PageSettings
from stream_rpca.settings.page import LOOPBACK
from stream_rpca.settings.secrets import TOKEN_VARIABLE
from stream_rpca.sources.camera.address import read_secret


@dataclass(frozen=True)
class Access:
    """Where the page listens, and the token that it asks for, if any."""

    host: str
    port: int
    token: str = field(repr=False)

    def allows_host(self, header: str) -> bool:
        """Return whether a Host header is acceptable.

        On loopback only loopback names are, which stops DNS rebinding. On any other address the machine's
        names are unknown, so the token does that job.
        """
        return not _is_loopback(self.host) or _is_loopback(re.sub(r":\d+$", "", header).strip("[]"))

    def allows_login(self, header: str) -> bool:
        """Return whether an Authorization header has the token, as a bearer token or a basic password."""
        if not self.token:
            return True
        scheme, _, value = header.partition(" ")
        given = value.encode(errors="replace")
        if scheme.lower() == "basic":
            try:
                given = base64.b64decode(given).partition(b":")[2]
            except ValueError:
                return False
        elif scheme.lower() != "bearer":
            return False
        return hmac.compare_digest(given, self.token.encode(errors="replace"))


def access_from(settings: PageSettings) -> Access:
    """Read ``serve`` and its token, and refuse to show the cameras to a network without one."""
    host, _, port = str(settings.serve).rpartition(":")
    host = LOOPBACK if host.lower() == "localhost" else host.strip("[]")
    token = read_secret(settings.token_file) if settings.token_file else os.environ.get(TOKEN_VARIABLE, "")
    if not token.strip() and not _is_loopback(host):
        raise SettingError(
            f"--serve {settings.serve} would show the cameras to anyone on the network. "
            f"Set a token in {TOKEN_VARIABLE} or --token-file, or give only a port."
        )
    return Access(host, int(port), token.strip())


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"
