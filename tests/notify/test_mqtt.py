import contextlib
import json
import re
import signal
import socket
import socketserver
import sys
import threading
from types import SimpleNamespace

import cv2
import jinja2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stream_rpca.errors import SettingError
from stream_rpca.notify.delivery import BACKLOG
from stream_rpca.notify.mqtt import broker as broker_module
from stream_rpca.notify.mqtt import publisher
from stream_rpca.notify.mqtt.broker import parse_broker
from stream_rpca.notify.mqtt.topics import Topics
from stream_rpca.notify.receivers import open_notifiers
from stream_rpca.settings import CameraSettings, NotificationSettings
from stream_rpca.settings.labels import LABELS
from tests.brokers import PASSWORD, Mosquitto, certificates
from tests.live.helpers import serving
from tools.cameras.rig import wait_for

pytestmark = pytest.mark.server

START = {"type": "start", "camera": "hall", "event": 1, "thumbnail": None}
END = START | {"type": "end"}


@pytest.fixture(autouse=True)
def _quick(monkeypatch):
    monkeypatch.setenv("STREAM_RPCA_MQTT_PASSWORD", PASSWORD)
    for name in ("POLL_SECONDS", "FIRST_RETRY", "LONGEST_RETRY", "LONGEST_PERMANENT_RETRY"):
        monkeypatch.setattr(publisher, name, 0.02)


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path) as running:
        yield running


@pytest.fixture(scope="module")
def pems(tmp_path_factory):
    return certificates(tmp_path_factory.mktemp("certificates"))


@contextlib.contextmanager
def publishing(url, name="hall", ca=None, crossings=dict, labels=(), **options):
    camera = SimpleNamespace(live=True)
    (camera.mqtt,) = open_notifiers(
        NotificationSettings(mqtt=url, print_events=False, **options),
        CameraSettings(name=name, tls_ca=ca),
        (),
        live=lambda: camera.live,
        picture=lambda: np.full((720, 1280, 3), 90, np.uint8),
        crossings=crossings,
        labels=labels,
    )
    with contextlib.closing(camera.mqtt):
        yield camera


def wait_for_state(seen, availability, motion):
    wait_for(lambda: (seen.latest("/availability"), seen.latest("/motion")) == (availability, motion))


def test_an_event_publishes_its_picture_and_json_and_turns_the_sensor_on_and_off(broker, tmp_path):
    (tmp_path / "event.jpg").write_bytes(b"thumbnail")
    events = [event | {"thumbnail": str(tmp_path / "event.jpg")} for event in (START, END)]
    with broker.subscriber() as seen, publishing(broker.url) as camera:
        wait_for_state(seen, b"online", b"OFF")
        assert cv2.imdecode(np.frombuffer(seen.latest("/snapshot"), np.uint8), 1).shape == (360, 640, 3)
        seen.messages.clear()
        for event in events:
            camera.mqtt.send(event)
        wait_for(lambda: seen.latest("/motion") == b"OFF" and not camera.mqtt.busy)
        assert [(message.topic, message.payload) for message in seen.messages] == [
            ("stream-rpca/hall/snapshot", b"thumbnail"),
            ("stream-rpca/hall/event", json.dumps(events[0]).encode()),
            ("stream-rpca/hall/motion", b"ON"),
            ("stream-rpca/hall/event", json.dumps(events[1]).encode()),
            ("stream-rpca/hall/motion", b"OFF"),
        ]
        with broker.subscriber() as late:
            late.publish("done", "1")
            wait_for(lambda: late.latest("done"))
            assert late.latest("/snapshot") == b"thumbnail" and not late.latest("/event")


def test_the_counts_of_lines_are_retained_and_each_direction_is_a_sensor(broker):
    totals = {"Tür 1": {"left": 0, "right": 0}}
    with broker.subscriber() as seen, publishing(broker.url, crossings=lambda: totals):
        wait_for_state(seen, b"online", b"OFF")
        totals["Tür 1"]["right"] = 2
        wait_for(lambda: json.loads(seen.latest("/crossings")) == totals)
        sensors = [json.loads(each.payload) for each in seen.messages if "/sensor/" in each.topic]
    assert all(re.fullmatch(r"\w+", each["unique_id"], re.ASCII) for each in sensors)
    values = [jinja2.Template(each["value_template"]).render(value_json=totals) for each in sensors]
    assert ([each["name"] for each in sensors], values) == (["Tür 1 left", "Tür 1 right"], ["0", "2"])
    with broker.subscriber() as late:
        assert json.loads(wait_for(lambda: late.latest(sensors[0]["state_topic"]))) == totals


def test_an_alert_and_labels_have_their_own_topics_and_entities(broker):
    totals, alert = {"till": {"visits": 2, "alerts": 1, "to door": 0}}, {"type": "alert", "zone": "till"}

    def state(name):
        (entity,) = {each.payload for each in seen.messages if f'"name": "{name}"'.encode() in each.payload}
        entity = json.loads(entity)
        value = json.loads(seen.latest(entity["state_topic"]))
        return jinja2.Template(entity["value_template"]).render(value_json=value)

    with (
        broker.subscriber() as seen,
        publishing(broker.url, crossings=lambda: totals, labels=LABELS) as camera,
    ):
        wait_for_state(seen, b"online", b"OFF")
        for each in (START, START | {"type": "labels", "labels": ["animal"]}, START | alert):
            camera.mqtt.send(each)
        wait_for(lambda: seen.latest("/alert"))
        assert [state(name) for name in ("Animal", "Person", "till visits")] == ["ON", "OFF", "2"]
        assert json.loads(state("Dwell alert")).items() >= {("event_type", "alert"), ("zone", "till")}
        assert seen.latest("/motion") == b"ON" and not seen.latest("/crossings")
        camera.mqtt.send(END)
        wait_for(lambda: state("Animal") == "OFF")


def test_a_dead_camera_and_a_closed_run_are_offline_and_off(broker):
    with broker.subscriber() as seen:
        with publishing(broker.url) as camera:
            camera.mqtt.send(START)
            wait_for_state(seen, b"online", b"ON")
            camera.live = False
            wait_for_state(seen, b"offline", b"OFF")
            camera.live = True
            wait_for_state(seen, b"online", b"ON")
        wait_for_state(seen, b"offline", b"OFF")
    with broker.subscriber() as late:
        wait_for_state(late, b"offline", b"OFF")


def test_a_broker_that_returns_gets_the_present_state_and_recent_events(broker, caplog):
    with publishing(broker.url) as camera:
        with broker.subscriber() as seen:
            wait_for_state(seen, b"online", b"OFF")
        broker.kill()
        wait_for(lambda: "can't be reached" in caplog.text)
        for event in [START, END] * BACKLOG + [START]:
            camera.mqtt.send(event)
        broker.start()
        with broker.subscriber() as seen:
            wait_for_state(seen, b"online", b"ON")
            wait_for(lambda: len(seen.payloads("/config")) == 2 and seen.latest("/snapshot"))
            assert seen.payloads("/motion").count(b"ON") == 1
        assert camera.mqtt.failures in (BACKLOG, BACKLOG + 1)  # One may have left the queue.
    assert caplog.text.count("can't be reached") == 1 and "hunter2" not in caplog.text


def test_a_frozen_broker_is_left_and_old_events_are_dropped(broker, monkeypatch, caplog):
    with broker.subscriber() as seen, publishing(broker.url) as camera:
        wait_for_state(seen, b"online", b"OFF")
        broker.process.send_signal(signal.SIGSTOP)
        with monkeypatch.context() as patch:
            patch.setattr(broker_module, "ANSWER_TIMEOUT", 0.1)
            patch.setattr(publisher, "STALE_SECONDS", 0.3)
            camera.mqtt.send(START)
            wait_for(lambda: not camera.mqtt.busy and "does not answer" in caplog.text)
        assert camera.mqtt.failures == 1
        broker.process.send_signal(signal.SIGCONT)
        wait_for_state(seen, b"online", b"ON")


def test_home_assistant_is_told_of_a_device_and_again_when_it_restarts(broker):
    options = {"mqtt_prefix": "site/a/", "mqtt_discovery_prefix": "ha"}
    with broker.subscriber() as seen, publishing(broker.url, "door/+#", **options):
        wait_for_state(seen, b"online", b"OFF")
        seen.publish("ha/status", "online")
        wait_for(lambda: len(seen.payloads("/config")) == 4)
    configs = {
        m.topic.split("/")[1]: json.loads(m.payload)
        for m in seen.messages
        if m.topic[:3] == "ha/" and m.payload != b"online"
    }
    sensor, image, base = configs["binary_sensor"], configs["image"], "site/a/door%2F%2B%23"
    assert (sensor["state_topic"], sensor["device_class"]) == (f"{base}/motion", "motion")
    assert image["image_topic"] == f"{base}/snapshot"
    assert sensor["availability_topic"] == image["availability_topic"] == f"{base}/availability"
    assert sensor["device"] == image["device"] and sensor["device"]["name"] == "door/+#"
    assert seen.latest(sensor["state_topic"]) and seen.latest(image["image_topic"])


def test_a_renamed_line_takes_its_old_sensors_away_and_leaves_other_cameras(broker):
    def with_line(camera, line):
        return publishing(broker.url, camera, crossings=lambda: {line: {"left": 0, "right": 0}})

    def sensors():
        latest = {m.topic: m.payload for m in list(seen.messages) if "/sensor/" in m.topic}
        return sorted(json.loads(payload)["name"] for payload in latest.values() if payload)

    with broker.subscriber() as seen:
        with with_line("hall", "door"), with_line("yard", "path"):
            wait_for(lambda: len(sensors()) == 4)
        with with_line("hall", "gate"):
            wait_for(lambda: sensors() == ["gate left", "gate right", "path left", "path right"])


def test_discovery_can_be_left_out(broker):
    with broker.subscriber() as seen, publishing(broker.url, mqtt_discovery=False):
        wait_for_state(seen, b"online", b"OFF")
    assert not seen.payloads("/config")


def send_a_large_event(camera, folder):
    noise = np.random.default_rng(0).integers(0, 256, (360, 640, 3), np.uint8)
    cv2.imwrite(str(folder / "event.jpg"), noise)
    camera.mqtt.send(START | {"thumbnail": str(folder / "event.jpg")})


def without_mqtt_5(broker):
    """Relay to a broker, but refuse MQTT 5 as one that knows only 3.1.1 does."""

    def copy(source, target):
        with contextlib.suppress(OSError):
            while data := source.recv(1 << 16):
                target.sendall(data)
        with contextlib.suppress(OSError):
            target.shutdown(socket.SHUT_RDWR)

    class Handler(socketserver.BaseRequestHandler):
        def handle(self):
            if b"MQTT\x05" in self.request.recv(1 << 16, socket.MSG_PEEK):
                self.request.recv(1 << 16)
                return self.request.sendall(b"\x20\x02\x00\x01")
            with socket.create_connection(("127.0.0.1", broker.port)) as link:
                threading.Thread(target=copy, args=[link, self.request], daemon=True).start()
                copy(self.request, link)

    server = socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler)
    server.daemon_threads, server.url = True, f"mqtt://me@127.0.0.1:{server.server_address[1]}"
    return serving(server)


@pytest.mark.parametrize(
    ("limit", "old"), [("max_packet_size", False), ("message_size_limit", False), ("max_packet_size", True)]
)
def test_a_snapshot_is_shrunk_to_the_brokers_limit(tmp_path, caplog, limit, old):
    with (
        Mosquitto(tmp_path, options=[f"{limit} 10000"]) as broker,
        without_mqtt_5(broker) as relay,
        broker.subscriber() as seen,
        publishing(relay.url if old else broker.url) as camera,
    ):
        wait_for_state(seen, b"online", b"OFF")
        send_a_large_event(camera, tmp_path)
        wait_for_state(seen, b"online", b"ON")
        assert cv2.imdecode(np.frombuffer(seen.latest("/snapshot"), np.uint8), 1).shape[1] in (80, 160, 320)
        assert len(seen.payloads("/event")) == 1 and camera.mqtt.failures == 0
    assert caplog.text.count("shrunk") == 1 and "--name" not in caplog.text


def test_a_limit_too_low_for_any_picture_still_lets_the_sensor_work(tmp_path, caplog):
    with (
        Mosquitto(tmp_path, options=["max_packet_size 300"]) as broker,
        broker.subscriber() as seen,
        publishing(broker.url) as camera,
    ):
        send_a_large_event(camera, tmp_path)
        wait_for_state(seen, b"online", b"ON")
    assert not seen.payloads("/snapshot") and "Trying again" not in caplog.text
    assert caplog.text.count("/config (too large for its packet limit of 300 bytes)") == 2


@pytest.mark.parametrize(
    "options", [["retain_available false"], ["max_qos 0"], ["retain_available false", "max_qos 0"]]
)
def test_a_broker_without_retained_messages_or_qos_1_is_used_with_a_warning(
    tmp_path, monkeypatch, caplog, options
):
    monkeypatch.setattr(publisher, "REPEAT_SECONDS", 0.1)
    with Mosquitto(tmp_path, options=options) as broker, broker.subscriber() as seen:
        with publishing(broker.url) as camera:
            camera.mqtt.send(START)
            wait_for_state(seen, b"online", b"ON")
            with broker.subscriber() as late:
                wait_for_state(late, b"online", b"ON")
        wait_for_state(seen, b"offline", b"OFF")
    assert len(caplog.messages) == len(options) and len(seen.payloads("/event")) == 1
    assert ("refuses retained" in caplog.text) == ("retain_available false" in options)
    assert ("refuses QoS 1" in caplog.text) == ("max_qos 0" in options)


def test_a_broker_that_cannot_say_what_it_refuses_gets_the_likely_causes_named(tmp_path, caplog):
    with (
        Mosquitto(tmp_path, options=["retain_available false"]) as broker,
        without_mqtt_5(broker) as relay,
        publishing(relay.url),
    ):
        wait_for(lambda: "allows retained messages and QoS 1" in caplog.text)


def test_messages_that_access_rules_refuse_are_named_and_counted(tmp_path, caplog):
    (tmp_path / "rules").write_text("user me\ntopic read #\n")
    with (
        Mosquitto(tmp_path, options=[f"acl_file {tmp_path / 'rules'}"]) as broker,
        publishing(broker.url) as camera,
    ):
        camera.mqtt.send(START)
        wait_for(lambda: not camera.mqtt.busy)
    assert camera.mqtt.failures == 1 and "stream-rpca/hall/event (not authorized)" in caplog.text


@settings(derandomize=True, database=None, deadline=None, max_examples=25)
@given(st.sets(st.text("aA_-/+#% 2Fé門", min_size=1, max_size=3), min_size=2, max_size=10))
def test_no_two_names_share_a_topic_or_an_id(names):
    all_topics = [Topics("p", name) for name in names | {"a/", "a+", "a_", "a%2F"}]
    configs = [item for topics in all_topics for item in topics.discovery("ha").items()]
    assert len({topics.motion for topics in all_topics}) == len(all_topics)
    assert len({json.loads(payload)["unique_id"] for _, payload in configs}) == len(configs)
    assert all(re.fullmatch(r"p/[^/+# ]+/motion", topics.motion) for topics in all_topics)
    assert all(re.fullmatch(r"ha/\w+/[\w-]+/config", topic, re.ASCII) for topic, _ in configs)


def test_a_wrong_password_is_named_once_and_not_shown(broker, caplog):
    with publishing(broker.url.replace("@", ":hunter3@")):
        wait_for(lambda: caplog.records)
    assert "refused the user or password" in caplog.text and "hunter" not in caplog.text


@pytest.mark.parametrize(("served", "trusted"), [("good", "ca"), ("self_signed", "self_signed")])
def test_mqtts_reaches_a_trusted_broker(tmp_path, pems, served, trusted):
    with (
        Mosquitto(tmp_path, getattr(pems, served)) as broker,
        broker.subscriber() as seen,
        publishing(broker.url, ca=getattr(pems, trusted)),
    ):
        wait_for_state(seen, b"online", b"OFF")


@pytest.mark.parametrize(("served", "ca"), [("good", False), ("self_signed", True), ("wrong_name", True)])
def test_mqtts_always_checks(tmp_path, pems, caplog, served, ca):
    with (
        Mosquitto(tmp_path, getattr(pems, served)) as broker,
        publishing(broker.url, ca=pems.ca if ca else None),
    ):
        wait_for(lambda: caplog.records)
    assert "certificate that is refused" in caplog.text


def test_the_password_comes_from_where_a_cameras_does(tmp_path, monkeypatch):
    (tmp_path / "password").write_text("file%40\n")
    monkeypatch.setenv("OTHER", "other")

    def password(url="mqtt://me:u%40r/l@broker", **options):
        return parse_broker(NotificationSettings(mqtt=url, **options), None).login[1].decode()

    assert password(mqtt_password_file=tmp_path / "password", mqtt_password_env="OTHER") == "file%40"
    assert (password(mqtt_password_env="OTHER"), password()) == ("other", "u@r/l")
    assert password("mqtt://me@[::1]:1884/") == PASSWORD
    assert "hunter2" not in str(NotificationSettings(mqtt="mqtt://me:hunter2@broker").as_table())


@pytest.mark.parametrize(
    ("url", "options", "advice"),
    [
        *((url, {}, "must be mqtt://") for url in ("hunter2", "http://a:hunter2@b", "mqtt://a:hunter2")),
        *((url, {}, "must be mqtt://") for url in ("mqtt://a/hunter2", "mqtt://a:0", "mqtt://a:hunter2@")),
        ("mqtt://a", {"mqtt_password_env": "hunter2"}, "no user"),
        ("mqtt://me@a", {"mqtt_password_env": "hunter2"}, "--mqtt-password-env names"),
        *(("mqtt://a", {"mqtt_prefix": prefix}, "MQTT topic") for prefix in ("a/#", "+", "/", "$SYS")),
    ],
)
def test_a_bad_setting_is_refused_without_quoting_a_secret(url, options, advice):
    with pytest.raises(SettingError, match=advice) as caught:
        parse_broker(NotificationSettings(mqtt=url, **options), None)
    assert "hunter2" not in str(caught.value)


def test_the_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "paho.mqtt.client", None)
    for module in (publisher, broker_module):
        monkeypatch.delitem(sys.modules, module.__name__)
    with pytest.raises(SettingError, match=r"stream-rpca\[mqtt\]"), publishing("mqtt://127.0.0.1"):
        pass
