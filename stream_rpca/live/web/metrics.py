"""The cameras' metrics, for Prometheus."""

import os
from collections.abc import Iterator, Sequence

from prometheus_client import CollectorRegistry, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from stream_rpca.analysis.records import ALERTS, VISITS, route_to
from stream_rpca.live.status import PageCamera

_COUNTERS = {
    "frames": "Frames that were given a mask.",
    "frames_dropped": "Frames skipped to keep up with the camera.",
    "frames_damaged": "Frames skipped because they arrived damaged.",
    "reconnects": "Times that the camera was reconnected.",
    "events": "Events that have started.",
    "notices_failed": "Notifications that a receiver did not get.",
    "restarts": "Times that the camera was started again, after it or its worker had failed.",
    "labels_skipped": "Objects whose label was not settled, because the model's queue was full.",
}
_CPU = "process_cpu_seconds"
_QUANTILES = {"median": "0.5", "p99": "0.99", "max": "1"}


def registry_of(cameras: Sequence[PageCamera]) -> CollectorRegistry:
    """Return the metrics of these cameras, and the memory, CPU time and open files of all processes."""
    registry = CollectorRegistry()
    registry.register(_Processes(cameras))
    registry.register(_Cameras(cameras))
    return registry


class _Processes(Collector):
    """The usual ``process_`` series, with the workers' values added to the supervisor's."""

    def __init__(self, cameras: Sequence[PageCamera]) -> None:
        self._cameras = cameras
        self._cpu: dict[int, float] = {}
        self._ended_cpu = 0.0  # Kept, or the counter would fall when a worker is replaced.

    def collect(self) -> Iterator[Metric]:
        pids = {camera.status().worker for camera in self._cameras} - {0, os.getpid()}
        pids |= self._cpu.keys()  # A worker keeps running while its cameras are being restarted.
        workers = {
            pid: {
                each.name: each.samples[0].value
                for each in ProcessCollector(pid=pid.__str__, registry=None).collect()
            }
            for pid in pids
        }
        cpu = {pid: values[_CPU] for pid, values in workers.items() if _CPU in values}
        self._ended_cpu += sum(seconds for pid, seconds in self._cpu.items() if pid not in cpu)
        self._cpu = cpu
        for metric in ProcessCollector(registry=None).collect():
            if metric.name != "process_start_time_seconds":
                (own,) = metric.samples
                rest = sum(values.get(metric.name, 0) for values in workers.values())
                metric.samples = [
                    own._replace(value=own.value + rest + self._ended_cpu * (metric.name == _CPU))
                ]
            yield metric


class _Cameras(Collector):
    def __init__(self, cameras: Sequence[PageCamera]) -> None:
        self._cameras = cameras

    def collect(self) -> Iterator[Metric]:
        up = GaugeMetricFamily("stream_rpca_camera_up", "1 while the camera is live.", labels=["camera"])
        rate = GaugeMetricFamily("stream_rpca_frame_rate", "Recent frames a second.", labels=["camera"])
        delay = Metric(
            "stream_rpca_delay_seconds", "From a frame's arrival to its mask, over recent frames.", "summary"
        )
        counters = {
            name: CounterMetricFamily(f"stream_rpca_{name}", meaning, labels=["camera"])
            for name, meaning in _COUNTERS.items()
        }
        crossings = CounterMetricFamily(
            "stream_rpca_crossings", "Objects that crossed a line.", labels=["camera", "line", "direction"]
        )
        zones = {
            name: CounterMetricFamily(f"stream_rpca_zone_{name}", meaning, labels=["camera", "zone"])
            for name, meaning in ((VISITS, "Visits to a zone that have ended."), (ALERTS, "Dwell alerts."))
        }
        routes = CounterMetricFamily(
            "stream_rpca_routes",
            "Objects by their first and last zone.",
            labels=["camera", "zone", "last_zone"],
        )
        for status in (camera.status() for camera in self._cameras):
            up.add_metric([status.name], status.state == "live")
            rate.add_metric([status.name], status.rate)
            for name, seconds in status.delay.items():
                delay.add_sample(delay.name, {"camera": status.name, "quantile": _QUANTILES[name]}, seconds)
            for suffix, total in (("count", status.frames), ("sum", status.delay_sum)):
                delay.add_sample(f"{delay.name}_{suffix}", {"camera": status.name}, total)
            for name, counter in counters.items():
                counter.add_metric([status.name], getattr(status, name))
            for line, counts in status.crossings.items():
                for direction, count in counts.items():
                    crossings.add_metric([status.name, line, direction], count)
            for zone, counts in status.zones.items():
                for what, count in counts.items():
                    last_zone = [] if what in zones else [what.removeprefix(route_to(""))]
                    zones.get(what, routes).add_metric([status.name, zone, *last_zone], count)
        yield from (up, rate, delay, *counters.values(), crossings, *zones.values(), routes)
