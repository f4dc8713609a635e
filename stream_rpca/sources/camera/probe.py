"""Ask a server what is at an address that FFmpeg could not open, since FFmpeg doesn't tell us its answer."""

import base64
import contextlib
import email
import re
import socket
import ssl
import string
import time
from dataclasses import dataclass, replace
from email.message import Message
from http import HTTPStatus
from urllib.parse import SplitResult, quote, unquote, unquote_to_bytes, urljoin, urlsplit
from urllib.request import (
    HTTPDigestAuthHandler,
    HTTPPasswordMgrWithDefaultRealm,
    Request,
    parse_http_list,
    parse_keqv_list,
)

from stream_rpca.sources.camera.address import HOST, Address
from stream_rpca.sources.camera.tls import checking_context, unchecking_context

PORTS = {"http": 80, "https": 443, "rtsp": 554, "rtsps": 322}
JPEG_START = b"\xff\xd8\xff"
ENOUGH = 2048
"""Bytes of a body that tell what it is."""
LONGEST_REPLY = 65_536
"""Bytes, with the headers."""


@dataclass(frozen=True, repr=False)
class Reply:
    """The beginning of an answer. Its status is 0 if there was none."""

    status: int
    headers: Message
    body: bytes

    @property
    def has_jpeg_parts(self) -> bool:
        return self.headers.get_content_maintype() == "multipart" and JPEG_START in self.body

    @property
    def unsupported_digest(self) -> str:
        """The algorithm of a digest challenge that FFmpeg can't answer, or "". It reads only the last."""
        offers = [str(offer).upper() for offer in self.headers.get_all("WWW-Authenticate", [])]
        digests = [offer for offer in offers if offer.startswith("DIGEST")]
        found = re.search(r'ALGORITHM="?(SHA-?(?:512-256|\d{1,3}))', digests[-1]) if digests else None
        return found[1] if found and self.status == HTTPStatus.UNAUTHORIZED else ""


def probe(address: Address, timeout: float) -> Reply:
    """Request the address, with its login if that is asked for. No redirect is followed."""
    url = urlsplit(address.target)
    method, uri = "GET", url._replace(scheme="", netloc="", path=url.path or "/", fragment="").geturl()
    if address.kind == "rtsp":
        method, uri = "DESCRIBE", f"{url.scheme}://{_place(url)}{uri}"
    uri = quote(uri, safe=string.punctuation)
    lines = [f"{method} {uri} {address.kind.upper()}/1.0", f"Host: {_place(url)}", "CSeq: 1"]
    reply = _exchange(address, lines, timeout)
    if reply.status == HTTPStatus.UNAUTHORIZED and (login := _authorization(url, method, uri, reply)):
        reply = _exchange(address, [*lines, f"Authorization: {login}"], timeout)
    return reply


def certificate_fault(address: Address, timeout: float) -> str:
    """Return why the server's certificate is refused, or "" if it isn't known to be."""
    if address.tls_verify and address.encrypted:
        try:
            _connect(address, timeout).close()
        except ssl.SSLCertVerificationError as error:
            return error.verify_message.rstrip(".")
        except (OSError, ValueError):
            pass
    return ""


def redirected(address: Address, reply: Reply) -> Address | None:
    """Return where a reply redirects to. The login goes along only within the same server."""
    if reply.status // 100 != 3 or not reply.headers["Location"]:
        return None
    old = urlsplit(address.target)
    location = quote(str(reply.headers["Location"]).strip(), safe=string.punctuation)
    try:
        new = urlsplit(urljoin(old._replace(netloc=_place(old)).geturl(), location))
        if new.scheme.removesuffix("s") != address.kind or not HOST.fullmatch(_place(new)):
            return None
        ends = (old.scheme, _port(old)), (new.scheme, _port(new))
    except ValueError:
        return None
    upgrade = tuple((scheme, PORTS[scheme]) for scheme in (address.kind, f"{address.kind}s"))
    if old.hostname != new.hostname or (ends[0] != ends[1] and ends != upgrade):
        return replace(address, target=new.geturl(), elsewhere=_place(new))
    login = old.netloc.removesuffix(_place(old))
    return replace(address, target=new._replace(netloc=login + _place(new)).geturl())


def _place(url: SplitResult) -> str:
    return url.netloc.rpartition("@")[2]


def _port(url: SplitResult) -> int:
    return url.port or PORTS[url.scheme]


def _connect(address: Address, timeout: float) -> socket.socket:
    url = urlsplit(address.target)
    link = socket.create_connection((url.hostname, _port(url)), timeout)
    if not address.encrypted:
        return link
    with link:
        context = checking_context(address.tls_ca) if address.tls_verify else unchecking_context()
        return context.wrap_socket(link, server_hostname=url.hostname)


def _exchange(address: Address, lines: list[str], timeout: float) -> Reply:
    received = head = body = b""
    deadline, status = time.monotonic() + timeout, 0
    with contextlib.suppress(OSError, ValueError, IndexError), _connect(address, timeout) as link:
        link.sendall("\r\n".join([*lines, "", ""]).encode())
        while len(received) < LONGEST_REPLY and (left := deadline - time.monotonic()) > 0:
            link.settimeout(left)
            received += (more := link.recv(ENOUGH))
            head, whole, body = received.replace(b"\r\n", b"\n").partition(b"\n\n")
            status = int(head.split()[1]) if whole else 0
            has_more = address.kind == "http" and status == HTTPStatus.OK and len(body) < ENOUGH
            if not more or (whole and not has_more):
                break
    return Reply(status, email.message_from_string(head.decode("latin-1").partition("\n")[2]), body)


def _authorization(url: SplitResult, method: str, uri: str, reply: Reply) -> str:
    if not url.username or reply.unsupported_digest:
        return ""
    offers = [offer.partition(" ") for offer in reply.headers.get_all("WWW-Authenticate", [])]
    digests = [challenge for scheme, _, challenge in offers if scheme.lower() == "digest"]
    passwords, request = HTTPPasswordMgrWithDefaultRealm(), Request(f"http://{_place(url)}", method=method)
    passwords.add_password(None, request.full_url, unquote(url.username), unquote(url.password or ""))
    digest, request.selector = HTTPDigestAuthHandler(passwords), uri
    for challenge in digests:
        with contextlib.suppress(ValueError, IndexError, OSError):  # An algorithm that Python lacks.
            if answer := digest.get_authorization(request, parse_keqv_list(parse_http_list(challenge))):
                return f"Digest {answer}"
    if digests or not any(scheme.lower() == "basic" for scheme, _, _ in offers):
        return ""
    return "Basic " + base64.b64encode(unquote_to_bytes(f"{url.username}:{url.password or ''}")).decode()
