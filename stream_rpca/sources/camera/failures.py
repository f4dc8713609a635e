"""Why a camera can't be read, in messages that never quote its URL."""

import errno

import av

from stream_rpca.errors import InputError
from stream_rpca.sources.camera.address import Address
from stream_rpca.sources.camera.probe import JPEG_START, Reply

SILENT = "sent nothing in time. Check the camera and the network, or try the other --transport."
NOT_VIDEO = "answered, but not with live video that can be read. Check the port, the path and --transport."
FILE = "sent a file, not live video. Download it, or give the camera's RTSP or MJPEG address."
SNAPSHOT = "sent a single picture, not live video. Give the camera's RTSP or MJPEG address."
_PLAYLIST = "sent an HLS or DASH playlist, which is not followed. Give the camera's RTSP or MJPEG address."
_PAGE = "sent a web page, not live video. Look up the stream's path in the camera's manual."
_LOGIN = "refused the user or password. Check both, or give the password with --password-file."
_PATH = "has no stream at that path. Look up the stream's path in the camera's manual."
_BUSY = "Close other viewers of it, or use its substream or a restreaming server."
_BUSY_STATUSES = (429, 453, 503)
"""Too many requests, not enough bandwidth, and service unavailable."""
_FILE_SIGNS = (b"ftyp", b"moov", b"mdat", b"\x1a\x45\xdf\xa3", b"AVI ", b"OggS")
"""Within the first bytes of MP4, Matroska, AVI and Ogg."""


class CameraError(InputError):
    """A camera can't be read.

    Attributes:
        permanent: The address or the login is wrong, so a first connection is not retried.
        login: The login was refused. Cameras lock an account that tries too often.
        worth_probing: The server's own reply may give a clearer cause.
    """

    def __init__(
        self, message: str, *, permanent: bool = False, login: bool = False, worth_probing: bool = False
    ) -> None:
        super().__init__(message)
        self.permanent, self.login, self.worth_probing = permanent or login, login, worth_probing


def explain(error: av.FFmpegError, address: Address) -> CameraError:
    """Name the cause, using only the parts of FFmpeg's error that are free of the URL."""
    name, reason = address.name, error.strerror or ""
    if isinstance(error, av.error.HTTPUnauthorizedError | av.error.HTTPForbiddenError):
        moved = (
            f"redirects to {address.elsewhere}, which wants a login but is another server, "
            "so the password was not sent. If you trust it, give its address instead."
        )
        return CameraError(f"{name} {moved if address.elsewhere else _LOGIN}", login=True, worth_probing=True)
    if isinstance(error, av.error.HTTPNotFoundError | av.error.HTTPBadRequestError):
        return CameraError(f"{name} {_PATH}", permanent=True)
    if isinstance(error, av.error.HTTPClientError | av.error.HTTPServerError):
        # FFmpeg doesn't give the status, and a probe sees it only if the first request is refused.
        message = (
            f"{name} answered, but refused to send its stream, as a camera does when it is busy. {_BUSY}"
        )
        return CameraError(message, worth_probing=True)
    if isinstance(error, av.error.ExitError) or error.errno == errno.ETIMEDOUT:
        return CameraError(f"{name} {SILENT}")
    if address.kind not in ("rtsp", "http"):
        return CameraError(f"{name} can't be opened ({reason}). Check that it is plugged in.", permanent=True)
    if error.errno in (errno.EINVAL, errno.EPROTONOSUPPORT):
        return CameraError(f"{name} {NOT_VIDEO}", permanent=True, worth_probing=address.kind == "http")
    if isinstance(error, av.error.InvalidDataError):
        return CameraError(f"{name} {NOT_VIDEO}", worth_probing=address.kind == "http")
    vague = error.errno == errno.EIO  # Also when a short reply with no stated length ends.
    if vague:
        reason = "an unknown host name, or a connection that broke"
    return CameraError(
        f"{name} can't be reached ({reason}). Check its address, power and network.",
        worth_probing=vague and (address.kind == "http" or address.tls_verify),
    )


def explain_reply(reply: Reply, address: Address) -> CameraError | None:
    """Name what the server sent instead of live video, if it is a known kind."""
    kind = reply.headers.get_content_type()
    if algorithm := reply.unsupported_digest:
        return CameraError(
            f"{address.name} wants a {algorithm} digest login, and FFmpeg can send only MD5. "
            "In the camera's settings, set the digest algorithm to MD5 alone.",
            login=True,
        )
    if reply.status in _BUSY_STATUSES:
        return CameraError(f"{address.name} is busy ({address.kind.upper()} {reply.status}). {_BUSY}")
    if reply.status != 200:
        return None
    if b"#EXTM3U" in reply.body[:16] or b"<MPD" in reply.body or kind.endswith("mpegurl"):
        return CameraError(f"{address.name} {_PLAYLIST}", permanent=True)
    if any(sign in reply.body[:16] for sign in _FILE_SIGNS):
        return CameraError(f"{address.name} {FILE}", permanent=True)
    if kind.startswith("image/") or reply.body.startswith(JPEG_START):
        return CameraError(f"{address.name} {SNAPSHOT}", permanent=True)
    # Not permanent, since a camera that is starting up may show a page at every address.
    return CameraError(f"{address.name} {_PAGE}") if kind == "text/html" else None


def refused_certificate(fault: str, address: Address) -> CameraError:
    return CameraError(
        f"{address.elsewhere or address.name} has a certificate that is refused ({fault}), so it was sent "
        "nothing. Give the certificate with --tls-ca and use a host that it names, or add --no-tls-verify.",
        permanent=True,
    )
