"""Which certificates are trusted."""

import ssl
from pathlib import Path

from stream_rpca.errors import SettingError
from stream_rpca.util.text import read_bytes

LARGEST_BUNDLE = 10_000_000
"""Bytes of a --tls-ca file."""


def checking_context(ca: Path | None) -> ssl.SSLContext:
    """Return a context that checks a server's name, and trusts the certificates in ``ca`` or the system's."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    # Any certificate in the file is enough, so that a camera's own can stand in for its maker's.
    context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
    if ca is None:
        context.load_default_certs()
        return context
    text = read_bytes(ca, limit=LARGEST_BUNDLE).decode("ascii", "ignore")
    try:
        context.load_verify_locations(cadata=text)
    except (ssl.SSLError, ValueError):
        raise SettingError(f"{ca} holds no certificate that can be read. Give --tls-ca a PEM file.") from None
    return context


def unchecking_context() -> ssl.SSLContext:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    return context


def checking_options(ca: Path | None) -> dict[str, str]:
    """Return the options that make FFmpeg check as ``checking_context`` does."""
    # PyAV's wheels look for the system's certificates where the machine that built them had them.
    trusted = ca or ssl.get_default_verify_paths().cafile
    return {"tls_verify": "1"} | ({"ca_file": str(Path(trusted).absolute())} if trusted else {})
