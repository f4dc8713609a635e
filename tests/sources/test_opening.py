"""What is refused, pipes, and closing."""

import os
import select
import socket
import struct
import subprocess
import sys
import threading
import wave

import cv2
import numpy as np
import pytest

from stream_rpca.errors import InputError
from stream_rpca.sources import open_source
from tests.clips import write_video
from tests.sources.helpers import MJPEG, overwrite, packet_places, read

COUNT_STANDARD_INPUT = """
from stream_rpca.sources import open_source
with open_source("-") as source:
    print(source.name, len(list(source.preview(5, 5))), len(list(source)))
"""


@pytest.fixture
def listener():
    with socket.create_server(("127.0.0.1", 0)) as server:
        yield server


def feed(fifo, data, then=None):
    """Make a named pipe and write into it from a thread, which keeps it open until ``then`` is set."""

    def write():
        with fifo.open("wb", buffering=0) as pipe:
            pipe.write(data)
            if then:
                then.wait(30)

    os.mkfifo(fifo)
    threading.Thread(target=write, daemon=True).start()
    return fifo


def refusal(path):
    with pytest.raises(InputError) as caught:
        open_source(path)
    assert str(path) in str(caught.value)
    assert "\n" not in str(caught.value)
    return str(caught.value)


def test_what_is_no_video_gets_one_line_that_names_it(tmp_path, scene):
    (tmp_path / "empty.mp4").touch()
    (tmp_path / "notes.txt").write_text("Not a video.\n" * 500)
    (tmp_path / "noise.mp4").write_bytes(np.random.default_rng(0).bytes(50_000))
    with wave.open(str(tmp_path / "sound.wav"), "wb") as sound:
        sound.setparams((1, 2, 8000, 0, "NONE", ""))
        sound.writeframes(bytes(8000))
    assert "does not exist" in refusal(tmp_path / "missing.mp4")
    assert "is empty" in refusal(tmp_path / "empty.mp4")
    assert "can't be read" in refusal(tmp_path / ("x" * 300))
    assert "device" in refusal(os.devnull)
    for name in ("photo.png", "photo.jpg"):
        cv2.imwrite(str(tmp_path / name), scene.background)
    for name in ("notes.txt", "noise.mp4", "sound.wav", "photo.png", "photo.jpg"):
        assert "not a video" in refusal(tmp_path / name)


def test_a_video_with_no_good_frame(tmp_path, scene):
    path = write_video(tmp_path / "a.mp4", scene.frames[:3])
    for offset, _ in packet_places(path):
        path = overwrite(path, offset, b"\xff" * 4)
    assert "no frame that can be decoded" in refusal(path)


@pytest.mark.parametrize("suffix", [None, ".mp4"])
@pytest.mark.parametrize("piped", [False, True])
@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.m3u8", "#EXTM3U\n#EXT-X-TARGETDURATION:4\n#EXTINF:4,\nhttp://{address}/a.ts\n#EXT-X-ENDLIST\n"),
        ("a.m3u8", "#EXTM3U\n#EXT-X-TARGETDURATION:4\n#EXTINF:4,\nother.ts\n#EXT-X-ENDLIST\n"),
        ("a.ffconcat", "ffconcat version 1.0\nfile other.ts\n"),
        ("a.ffconcat", "ffconcat version 1.0\nfile http://{address}/a.ts\n"),
        ("a.sdp", "v=0\nc=IN IP4 127.0.0.1\nm=video {port} RTP/AVP 96\na=rtpmap:96 H264/90000\n"),
    ],
)
def test_a_file_never_leads_to_an_address_or_another_file(
    tmp_path, scene, listener, name, text, suffix, piped
):
    write_video(tmp_path / "other.ts", scene.frames[:5])
    port = listener.getsockname()[1]
    path = (tmp_path / name).with_suffix(suffix) if suffix else tmp_path / name
    data = text.format(address=f"127.0.0.1:{port}", port=port).encode()
    feed(path, data) if piped else path.write_bytes(data)
    assert "never opened" in refusal(path)
    assert not select.select([listener], [], [], 0)[0]


def test_a_name_is_never_a_pattern_for_other_files(tmp_path, scene):
    for number in range(3):
        cv2.imwrite(str(tmp_path / f"{number}.png"), scene.background)
    assert "does not exist" in refusal(tmp_path / "%d.png")
    (tmp_path / "%d.png").write_text("Unrelated.")
    assert "not a video" in refusal(tmp_path / "%d.png")


@pytest.mark.parametrize(("width", "height"), [(12_000, 9000), (16_400, 16)])
def test_a_frame_past_the_limit_is_refused_from_its_header(tmp_path, width, height):
    (tmp_path / "a.y4m").write_bytes(f"YUV4MPEG2 W{width} H{height} F25:1 C420jpeg\nFRAME\n".encode())
    assert f"is {width}x{height}, and the limit is" in refusal(tmp_path / "a.y4m")


def test_a_picture_that_is_larger_than_its_container_says_is_not_decoded(tmp_path, scene):
    path = write_video(tmp_path / "a.avi", scene.frames[:3], **MJPEG)
    size = path.read_bytes().index(b"\xff\xc0", packet_places(path)[1][0]) + 5
    frames, _ = read(overwrite(path, size, struct.pack(">HH", 12_000, 12_000)))
    assert [frame.damaged for frame in frames] == [False, True, False]


@pytest.mark.slow
def test_8k_is_within_the_limit(tmp_path):
    (tmp_path / "a.y4m").write_bytes(b"YUV4MPEG2 W8192 H4320 F25:1 Cmono\nFRAME\n" + bytes(8192 * 4320))
    assert read(tmp_path / "a.y4m")[1].shape == (4320, 8192)


def test_a_dash_reads_a_pipe_or_a_redirected_file(tmp_path, scene, clip):
    command = [sys.executable, "-c", COUNT_STANDARD_INPUT]
    piped = write_video(tmp_path / "a.mkv", scene.frames).read_bytes()
    assert (
        subprocess.run(command, input=piped, capture_output=True).stdout.split()
        == b"standard input 0 40".split()
    )
    with clip.open("rb") as file:
        assert subprocess.run(command, stdin=file, capture_output=True).stdout.endswith(b" 0 40\n")


@pytest.mark.parametrize("name", ["a.ts", "a.h264", "a.mkv", "a.avi"])
def test_a_named_pipe_with_a_selection(tmp_path, scene, name):
    data = write_video(tmp_path / name, scene.frames).read_bytes()
    frames, source = read(feed(tmp_path / "pipe", data), start=2.5)
    assert [frame.index for frame in frames] == list(range(25, 40))
    assert source.frames_damaged == 0


def test_a_piped_mp4_with_its_index_at_the_end_says_what_to_do(tmp_path, scene):
    data = write_video(tmp_path / "a.mp4", scene.frames, options={"crf": "0"}).read_bytes()
    assert "needs seeking" in refusal(feed(tmp_path / "pipe", data))


def test_closing_from_another_thread_ends_the_wait_on_a_silent_pipe(tmp_path, scene):
    data, finished = (
        write_video(tmp_path / "a.y4m", scene.frames, codec="rawvideo").read_bytes(),
        threading.Event(),
    )
    source, most_read = open_source(feed(tmp_path / "pipe", data, finished)), threading.Event()
    reader = threading.Thread(target=lambda: [most_read.set() for frame in source if frame.index > 35])
    reader.start()
    assert most_read.wait(20)
    source.close()
    reader.join(20)
    assert not reader.is_alive()
    finished.set()


def test_iteration_carries_on_where_it_stopped_and_ends_on_closing(clip):
    with open_source(clip) as source:
        first, second = next(iter(source)), next(iter(source))
    source.close()
    assert (first.index, second.index, list(source)) == (0, 1, [])
    assert first.image.shape == (96, 128, 3)


@pytest.mark.parametrize("name", ["a.avi", "a.mjpeg"])
def test_a_compressed_video_past_the_limit(tmp_path, scene, name):
    path = write_video(tmp_path / name, scene.frames[:3], **MJPEG)
    large, data = struct.pack(">HH", 12_000, 12_000), path.read_bytes()
    data = data.replace(struct.pack(">HH", 96, 128), large)
    path.write_bytes(data.replace(struct.pack("<II", 128, 96), struct.pack("<II", 12_000, 12_000)))
    assert "the limit is" in refusal(path)
