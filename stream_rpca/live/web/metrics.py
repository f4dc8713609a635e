"""The cameras' figures, for Prometheus."""

from collections.abc import Iterator, Sequence

from prometheus_client import CollectorRegistry, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from stream_rpca.live.status import PageCamera

_COUNTERS = {
    "frames": "Frames that were given a mask.",
    "frames_dropped": "Frames skipped to keep up with the camera.",
    "frames_damaged": "Frames skipped because they arrived damaged.",
    "reconnects": "Times that the camera came back.",
    "events": "Events that have started.",
    "notices_failed": "Notifications that a receiver did not get.",
}
_QUANTILES = {"median": "0.5", "p99": "0.99", "max": "1"}


def registry_of(cameras: Sequence[PageCamera]) -> CollectorRegistry:
    """Return the metrics of these cameras, and the process's memory, CPU time and open files."""
    registry = CollectorRegistry()
    ProcessCollector(registry=registry)
    registry.register(_Cameras(cameras))
    return registry


class _Cameras(Collector):
    def __init__(self, cameras: Sequence[PageCamera]) -> None:
        self._cameras = cameras

    def collect(self) -> Iterator[Metric]:
        up = GaugeMetricFamily("stream_rpca_camera_up", "1 while the camera is live.", labels=["camera"])
        rate = GaugeMetricFamily("stream_rpca_frame_rate", "Frames a second, lately.", labels=["camera"])
        delay = GaugeMetricFamily(
            "stream_rpca_delay_seconds",
            "From a frame's arrival to its mask, over recent frames.",
            labels=["camera", "quantile"],
        )
        counters = {
            name: CounterMetricFamily(f"stream_rpca_{name}", meaning, labels=["camera"])
            for name, meaning in _COUNTERS.items()
        }
        for status in (camera.status() for camera in self._cameras):
            up.add_metric([status.name], status.state == "live")
            rate.add_metric([status.name], status.rate)
            for name, seconds in status.delay.items():
                delay.add_metric([status.name, _QUANTILES[name]], seconds)
            for name, counter in counters.items():
                counter.add_metric([status.name], getattr(status, name))
        yield from (up, rate, delay, *counters.values())
