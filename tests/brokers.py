"""Certificates, and a real MQTT broker with a subscriber. Everything listens on loopback."""

import contextlib
import getpass
import os
import shutil
import socket
import subprocess
import threading
from types import SimpleNamespace

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from tools.cameras.rig import wait_for

USER, PASSWORD = "me", "hunter2@#/?%+ é"


def certificates(folder):
    """Return an authority's ``ca``, and PEM files with a certificate and its key."""

    def make(name, subject, *flags):
        key, certificate = folder / f"{name}.key", folder / f"{name}.crt"
        request = "openssl req -x509 -days 2 -nodes -newkey ec -pkeyopt ec_paramgen_curve:prime256v1"
        places = ["-subj", f"/CN={subject}", "-keyout", key, "-out", certificate]
        subprocess.run([*request.split(), *places, *flags], check=True, capture_output=True)
        (folder / f"{name}.pem").write_text(certificate.read_text() + key.read_text())
        return folder / f"{name}.pem"

    make("ca", "authority")
    leaf = ["-addext", "basicConstraints=CA:FALSE"]
    signed = [*leaf, "-CA", folder / "ca.crt", "-CAkey", folder / "ca.key"]
    here = ["-addext", "subjectAltName=DNS:localhost,IP:127.0.0.1"]
    return SimpleNamespace(
        ca=folder / "ca.crt",
        good=make("good", "localhost", *signed, *here),
        self_signed=make("self-signed", "localhost", *leaf, *here),
        wrong_name=make(
            "wrong-name", "other.invalid", *signed, "-addext", "subjectAltName=DNS:other.invalid"
        ),
    )


def _free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


class Mosquitto:
    """Wants a login, and forgets all when killed. With a certificate, ``url`` is a second port, for TLS."""

    def __init__(self, folder, certificate=None, options=()):
        self.port, self._config, passwords = _free_port(), folder / "mosquitto.conf", folder / "passwords"
        subprocess.run(["mosquitto_passwd", "-b", "-c", passwords, USER, PASSWORD], check=True)
        lines = [f"user {getpass.getuser()}", f"password_file {passwords}"]
        self.url = f"mqtt://{USER}@127.0.0.1:{self.port}"
        if certificate:
            port = _free_port()
            lines += [f"listener {port} 127.0.0.1", f"certfile {certificate}", f"keyfile {certificate}"]
            self.url = f"mqtts://{USER}@127.0.0.1:{port}"
        self._config.write_text("\n".join([*lines, f"listener {self.port} 127.0.0.1", *options, ""]))
        self.start()

    def start(self):
        program = shutil.which("mosquitto", path=os.environ["PATH"] + ":/usr/sbin")
        self.process = subprocess.Popen([program, "-c", self._config], stderr=subprocess.DEVNULL)

        def listening():
            assert self.process.poll() is None, "Mosquitto did not start."
            with socket.socket() as probe:
                return probe.connect_ex(("127.0.0.1", self.port)) == 0

        wait_for(listening)

    def kill(self):
        self.process.kill()
        self.process.wait()

    @contextlib.contextmanager
    def subscriber(self):
        """Give ``messages`` on all topics, ``payloads(topic)``, ``latest(topic)`` and ``publish``."""
        messages, subscribed = [], threading.Event()
        client = Client(CallbackAPIVersion.VERSION2, reconnect_on_failure=False)
        client.username_pw_set(USER, PASSWORD)
        client.on_message = lambda _client, _data, message: messages.append(message)
        client.on_subscribe = lambda *_: subscribed.set()
        client.connect("127.0.0.1", self.port)
        client.subscribe("#")
        client.loop_start()

        def payloads(ending):
            return [message.payload for message in list(messages) if message.topic.endswith(ending)]

        try:
            wait_for(subscribed.is_set)
            yield SimpleNamespace(
                messages=messages,
                payloads=payloads,
                latest=lambda ending: (payloads(ending) or [None])[-1],
                publish=client.publish,
            )
        finally:
            client.disconnect()
            client.loop_stop()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()
