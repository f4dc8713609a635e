import json
import shlex
import socket
import sys
import threading

import pytest

from stream_rpca.errors import SettingError
from stream_rpca.sinks.events import notify
from stream_rpca.sinks.events.notify import Command, NotDelivered, Notifier, Webhook
from tests.live.helpers import webhook_receiver
from tools.cameras.rig import wait_for

NOTIFICATION = {"type": "start", "camera": "$(hall); `door` 'é'", "event": 1, "end": None}


@pytest.fixture(autouse=True)
def _no_pauses(monkeypatch):
    monkeypatch.setattr(notify, "WEBHOOK_PAUSES", (0, 0))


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


def test_a_dead_webhook_is_counted_and_warned_of_once_without_its_token(caplog):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        notifier = Notifier(Webhook(f"http://me:hunter2@127.0.0.1:{deaf.getsockname()[1]}/hunter3"))
        notifier.send(NOTIFICATION)
        notifier.send(NOTIFICATION)
        wait_for(lambda: not notifier.busy)
        notifier.close()
    assert notifier.failures == 2
    assert len(caplog.records) == 1
    assert "refused" in caplog.text and "hunter" not in caplog.text


def test_a_stuck_receiver_costs_the_oldest_notifications_and_holds_nobody_up():
    gate, got = threading.Event(), []
    notifier = Notifier(lambda notification: (got.append(notification["event"]), gate.wait()))
    notifier.send({"event": -1})
    wait_for(lambda: got)
    for number in range(notify.BACKLOG + 5):
        notifier.send({"event": number})
    gate.set()
    wait_for(lambda: not notifier.busy)
    notifier.close()
    assert got == [-1, *range(5, notify.BACKLOG + 5)]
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


def test_a_command_that_fails_or_hangs_is_reported(monkeypatch):
    with pytest.raises(NotDelivered, match="status 3"):
        Command(python("exit(3)"))(NOTIFICATION)
    monkeypatch.setattr(notify, "COMMAND_TIMEOUT", 0.1)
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
