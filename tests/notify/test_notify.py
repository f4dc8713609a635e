import contextlib
import json
import shlex
import socket
import socketserver
import ssl
import sys
import threading
import time
from email.utils import formatdate
from types import SimpleNamespace

import pytest

from stream_rpca.errors import SettingError
from stream_rpca.notify import command, webhook
from stream_rpca.notify.command import Command, split_command
from stream_rpca.notify.delivery import BACKLOG, NotDelivered, notifier_for
from stream_rpca.notify.webhook import Webhook
from stream_rpca.settings.config import load_settings
from tests.brokers import certificates
from tests.live.helpers import serving, webhook_receiver
from tools.cameras.rig import wait_for

NOTIFICATION = {"type": "start", "camera": "$(hall); `door` 'é'", "event": 1, "end": None}


@pytest.fixture(autouse=True)
def _no_pauses(monkeypatch):
    monkeypatch.setattr(webhook, "WEBHOOK_PAUSES", (0, 0))


def python(code, *arguments):
    return shlex.join([sys.executable, "-c", code, *map(str, arguments)])


def test_a_webhook_posts_json_with_its_login_and_tries_again():
    with webhook_receiver(503) as receiver:
        Webhook(receiver.url.replace("//", "//me:a%40b@") + "/hook?key=1")(NOTIFICATION)
    assert [(post.path, post.body) for post in receiver.posts] == [("/hook?key=1", NOTIFICATION)] * 2
    assert receiver.posts[0].headers["Authorization"] == "Basic bWU6YUBi"


@pytest.mark.parametrize("status", [302, 404])
def test_a_refusal_or_redirect_is_final(status):
    with webhook_receiver(status) as receiver, pytest.raises(NotDelivered, match=f"answered {status}"):
        Webhook(receiver.url)(NOTIFICATION)
    assert len(receiver.posts) == 1


def raw_receiver(chunks, certificate=None):
    """Answer each request with the bytes that ``chunks()`` gives, and keep it in ``requests``."""

    class Handler(socketserver.BaseRequestHandler):
        def handle(self):
            link = self.request
            if certificate:
                context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
                context.load_cert_chain(certificate)
                link = context.wrap_socket(link, server_side=True)
            with contextlib.suppress(OSError), link:
                server.requests.append(link.recv(1 << 16))
                for chunk in chunks():
                    link.sendall(chunk)
                while link.recv(1 << 16):
                    pass

    server = socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler)
    server.daemon_threads, server.requests = True, []
    server.url = f"http{'s' if certificate else ''}://127.0.0.1:{server.server_address[1]}"
    return serving(server)


def trickle(start):
    yield start
    while True:
        time.sleep(0.01)
        yield b"a"


def test_a_webhook_that_is_busy_is_tried_again():
    with webhook_receiver(408, 429) as receiver:
        Webhook(receiver.url)(NOTIFICATION)
    assert len(receiver.posts) == 3


@pytest.mark.parametrize(
    ("asked", "pauses"),
    [("7", [7, 7]), ("a date", [50, 50]), ("soon", [0, 0]), ("-1", [0, 0]), ("3600", [])],
)
def test_retry_after_is_heeded_within_reason(monkeypatch, asked, pauses):
    slept, asked = [], formatdate(time.time() + 50, usegmt=True) if asked == "a date" else asked
    monkeypatch.setattr(webhook, "time", SimpleNamespace(sleep=slept.append))
    answer = f"HTTP/1.1 429 Busy\r\nRetry-After: {asked}\r\n\r\n".encode()
    with raw_receiver(lambda: [answer]) as receiver, pytest.raises(NotDelivered, match="answered 429"):
        Webhook(receiver.url)(NOTIFICATION)
    assert slept == pytest.approx(pauses, rel=0.5)


@pytest.mark.server  # For openssl.
@pytest.mark.parametrize("encrypted", [False, True])
def test_headers_that_trickle_are_cut_off(tmp_path, monkeypatch, encrypted):
    pems = certificates(tmp_path)
    monkeypatch.setenv("SSL_CERT_FILE", str(pems.ca))
    monkeypatch.setattr(webhook, "WEBHOOK_TIMEOUT", 0.3)
    with (
        raw_receiver(
            lambda: trickle(b"HTTP/1.1 200 OK\r\nX: "), pems.good if encrypted else None
        ) as receiver,
        pytest.raises(NotDelivered, match="Timeout"),
    ):
        Webhook(receiver.url)(NOTIFICATION)
    assert receiver.requests


def test_a_body_that_never_ends_is_not_waited_for():
    with raw_receiver(lambda: trickle(b"HTTP/1.1 200 OK\r\n\r\n")) as receiver:
        Webhook(receiver.url)(NOTIFICATION)
    assert len(receiver.requests) == 1


def test_a_dead_webhook_is_counted_and_warned_of_once_without_its_token(caplog):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        notifier = notifier_for(Webhook(f"http://me:hunter2@127.0.0.1:{deaf.getsockname()[1]}/hunter3"))
        notifier.send(NOTIFICATION)
        notifier.send(NOTIFICATION)
        wait_for(lambda: not notifier.busy)
        notifier.close()
    assert notifier.failures == 2
    assert len(caplog.records) == 1
    assert "refused" in caplog.text and "hunter" not in caplog.text


def test_a_stuck_receiver_costs_the_oldest_notifications_and_blocks_nobody():
    gate, got = threading.Event(), []
    notifier = notifier_for(lambda notification: (got.append(notification["event"]), gate.wait()))
    notifier.send({"event": -1})
    wait_for(lambda: got)
    for number in range(BACKLOG + 5):
        notifier.send({"event": number})
    gate.set()
    wait_for(lambda: not notifier.busy)
    notifier.close()
    assert got == [-1, *range(5, BACKLOG + 5)]
    assert notifier.failures == 5


def test_a_command_gets_values_in_its_environment_and_no_shell_or_password(tmp_path, monkeypatch):
    monkeypatch.setenv("HALL_PASSWORD", "hunter2")
    code = "import json, os, sys; json.dump([sys.argv[2], dict(os.environ)], open(sys.argv[1], 'w'))"
    Command(python(code, tmp_path / "seen") + " $STREAM_RPCA_TYPE", {"HALL_PASSWORD"})(NOTIFICATION)
    argument, environment = json.loads((tmp_path / "seen").read_text())
    assert argument == "$STREAM_RPCA_TYPE"
    assert [environment[f"STREAM_RPCA_{key}"] for key in ("CAMERA", "EVENT", "END")] == [
        NOTIFICATION["camera"],
        "1",
        "",
    ]
    assert "HALL_PASSWORD" not in environment


@pytest.mark.parametrize(
    ("platform", "line", "words"),
    [
        ("linux", r"C:\tools\notify.exe --to D:\a", [r"C:\tools\notify.exe", "--to", r"D:\a"]),
        ("linux", r"ring a\ b 'c d' #1", ["ring", "a b", "c d", "#1"]),
        ("win32", r'"C:\Program Files\n.exe" "D:\a b\"', [r"C:\Program Files\n.exe", "D:\\a b\\"]),
        ("win32", r"python .\n.py \\nas\share", ["python", r".\n.py", r"\\nas\share"]),
    ],
)
def test_windows_paths_keep_their_backslashes(monkeypatch, platform, line, words):
    monkeypatch.setattr(command, "sys", SimpleNamespace(platform=platform))
    assert split_command(line) == words


@pytest.mark.parametrize("platform", ["linux", "win32"])
def test_a_configs_list_is_the_commands_words(tmp_path, monkeypatch, platform):
    words = [r"tools\a b.exe", "it's", '"x"', "", "$HOME", "D:\\"]
    (tmp_path / "a.toml").write_text(f"on_event = {json.dumps(words)}")
    monkeypatch.setattr(command, "sys", SimpleNamespace(platform=platform))
    assert split_command(load_settings(tmp_path / "a.toml", {}).on_event) == words


def test_a_command_that_fails_or_hangs_is_reported(monkeypatch):
    with pytest.raises(NotDelivered, match="status 3"):
        Command(python("exit(3)"))(NOTIFICATION)
    monkeypatch.setattr(command, "COMMAND_TIMEOUT", 0.1)
    with pytest.raises(NotDelivered, match="killed"):
        Command(python("import time; time.sleep(600)"))(NOTIFICATION)


@pytest.mark.parametrize(
    ("kind", "text"),
    [
        *(
            (Webhook, url)
            for url in ("hunter2", "file:///hunter2", "http://a:hunter2/", "http://a/hunter2 b")
        ),
        *((Command, line) for line in ("/no/such/hunter2", "echo 'hunter2", " ")),
    ],
)
def test_a_bad_receiver_is_refused_without_quoting_it(kind, text):
    with pytest.raises(SettingError) as caught:
        kind(text)
    assert "hunter2" not in str(caught.value)
