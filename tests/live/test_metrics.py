import shutil
import subprocess
import sys
from types import SimpleNamespace

import pytest
from prometheus_client import generate_latest

from stream_rpca.live.status import Status
from stream_rpca.live.web.metrics import registry_of


def registry(**values):
    status = Status(name='the "back" \\ door', state="live", delay={"median": 0.02, "p99": 0.05}, **values)
    return registry_of([SimpleNamespace(status=lambda: status)])


@pytest.mark.server
@pytest.mark.skipif(not shutil.which("promtool"), reason="needs Prometheus's promtool")
def test_promtool_accepts_them():
    text = generate_latest(registry(crossings={"door": {"left": 1, "right": 2}}))
    check = subprocess.run(["promtool", "check", "metrics"], input=text, capture_output=True)
    assert (check.returncode, check.stderr) == (0, b"")


def test_crossings_are_counted_by_line_and_direction():
    labels = {"camera": 'the "back" \\ door', "line": "door", "direction": "right"}
    counted = registry(crossings={"door": {"left": 1, "right": 2}})
    assert counted.get_sample_value("stream_rpca_crossings_total", labels) == 2


def test_the_released_series_keep_their_names():
    names = {sample.name for metric in registry().collect() for sample in metric.samples}
    totals = ("frames", "frames_dropped", "frames_damaged", "reconnects", "events", "notices_failed")
    released = ("camera_up", "frame_rate", "delay_seconds", *(f"{name}_total" for name in totals))
    assert {f"stream_rpca_{name}" for name in released} <= names


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_the_process_series_include_the_workers_and_cpu_time_never_falls():
    program = "import time; held = b'x' * 10**8; print(time.process_time(), flush=True); input()"
    with subprocess.Popen([sys.executable, "-c", program], stdin=-1, stdout=-1) as worker:
        worker.stdout.readline()
        both, alone = registry(worker=worker.pid), registry()
        memory = [each.get_sample_value("process_resident_memory_bytes") for each in (both, alone)]
        cpu = both.get_sample_value("process_cpu_seconds_total")
        worker.kill()
    assert memory[0] - memory[1] > 0.9e8
    assert both.get_sample_value("process_cpu_seconds_total") >= cpu - 1e-6


def test_the_delay_is_a_whole_summary():
    metrics, labels = registry(frames=40, delay_sum=1.5), {"camera": 'the "back" \\ door'}
    totals = [
        metrics.get_sample_value(f"stream_rpca_delay_seconds_{each}", labels) for each in ("count", "sum")
    ]
    assert totals == [40, 1.5]
