"""What the tests of sources share."""

import av
import numpy as np

from stream_rpca.sources import open_source

SHORT_GROUPS = {"g": "10", "sc_threshold": "0"}
H265 = {"codec": "libx265", "options": {"x265-params": "log-level=none:keyint=10:crf=14", "preset": "fast"}}
MJPEG = {"codec": "mjpeg", "pixel_format": "yuvj420p", "options": {"qmin": "2", "qmax": "2"}}
FASTSTART = {"movflags": "faststart"}
FRAGMENTED = {"movflags": "frag_keyframe+empty_moov"}


def read(path, **options):
    """Return an input's frames and its closed source."""
    with open_source(path, **options) as source:
        return list(source), source


def packet_places(path):
    """Return the (offset, size) of each video packet in a file."""
    with av.open(str(path)) as file:
        return [(packet.pos, packet.size) for packet in file.demux(video=0) if packet.size]


def overwrite(path, offset, data):
    """Return a copy of a file with these bytes in it."""
    content = bytearray(path.read_bytes())
    content[offset : offset + len(data)] = data
    copy = path.with_name(f"corrupt{path.suffix}")
    copy.write_bytes(content)
    return copy


def remux(path, target, change, **options):
    """Copy a video's packets. ``change(number, packet)`` may edit each, or return False to drop it."""
    with av.open(str(path)) as old, av.open(str(target), "w", **options) as new:
        stream = new.add_stream_from_template(old.streams.video[0])
        for number, packet in enumerate(packet for packet in old.demux(video=0) if packet.size):
            if change(number, packet) is not False:
                packet.stream = stream
                new.mux(packet)
    return target


def difference(a, b):
    """Return the mean absolute difference of two images, in levels."""
    assert a.shape == b.shape
    return np.abs(a.astype(float) - b).mean()


def same(a, b):
    """Return whether two frames have the same number, time and pixels."""
    return (a.index, round(a.time, 3)) == (b.index, round(b.time, 3)) and np.array_equal(
        a.picture.y, b.picture.y
    )
