"""Servers that behave as odd cameras do. Everything listens on loopback."""

import contextlib
import re
import select
import socket
import socketserver
import ssl
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlsplit

from tests.live.helpers import serving


def relay(url, certificate=None, redirects=(), refuse=lambda request: None):
    """Stand before a camera, with TLS if there is a certificate. ``heard`` is all that clients have said.

    ``redirects`` holds paths, and where to send whoever asks for them. ``refuse`` may return the status and
    headers with which to answer an RTSP request instead of the camera.
    """
    camera = urlsplit(url)

    class Handler(socketserver.BaseRequestHandler):
        def handle(self):
            with contextlib.suppress(OSError), contextlib.ExitStack() as stack:
                client = self.request
                if certificate:
                    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
                    context.load_cert_chain(certificate)
                    client = stack.enter_context(context.wrap_socket(client, server_side=True))
                behind = stack.enter_context(socket.create_connection(("127.0.0.1", camera.port)))
                while self.pass_on(client, behind):
                    pass

        def pass_on(self, client, behind):
            if client not in select.select([client, behind], [], [])[0]:
                client.sendall(data := behind.recv(1 << 16))
                return data
            data = client.recv(1 << 16)
            server.heard += data
            for path, location in server.redirects.items():
                if data.startswith((b"GET", b"DESCRIBE")) and data.split()[1].endswith(path.encode()):
                    version = data.split()[2].decode()
                    client.sendall(f"{version} 302 Moved\r\nLocation: {location}\r\n\r\n".encode())
                    return False
            if refusal := refuse(data):
                count = re.search(rb"CSeq: (\d+)", data)[1].decode()
                client.sendall(f"RTSP/1.0 {refusal}\r\nCSeq: {count}\r\n\r\n".encode())
                return True
            behind.sendall(data)
            return data

    server = socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler)
    server.daemon_threads, server.heard, server.redirects = True, b"", dict(redirects)
    server.root = f"{camera.scheme}{'s' if certificate else ''}://127.0.0.1:{server.server_address[1]}"
    return serving(server)


def web_server(answer):
    """Answer each GET with the status, headers and chunks of body that ``answer(request)`` returns."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            status, headers, chunks = answer(self)
            with contextlib.suppress(ConnectionError):
                self.send_response(status)
                for header in headers.items():
                    self.send_header(*header)
                self.end_headers()
                for chunk in chunks:
                    self.wfile.write(chunk)

        def log_message(self, *_):
            pass

    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    server.root = f"http://127.0.0.1:{server.server_port}"
    return serving(server)
