"""Count what FFmpeg is asked to do."""

from types import SimpleNamespace

import av
import pytest


class _Spy:
    """Passes everything on to a PyAV object, but for the attributes that are given."""

    def __init__(self, real, **replaced):
        vars(self).update(replaced, real=real)

    def __getattr__(self, name):
        return getattr(self.real, name)

    def __setattr__(self, name, value):
        setattr(self.real, name, value)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.real.close()


@pytest.fixture
def work(monkeypatch):
    """The files ``opened``, the packets ``read`` and ``decoded``, and the decoders' ``threads``."""
    work, real_open = SimpleNamespace(opened=[], read=0, decoded=0, threads=set()), av.open

    def spy_on(stream):
        def decode(packet):
            work.decoded += packet is not None
            work.threads.add(stream.codec_context.thread_count)
            return stream.codec_context.decode(packet)

        return _Spy(stream, codec_context=_Spy(stream.codec_context, decode=decode))

    def open_file(name, mode="r", **options):
        file = real_open(name, mode, **options)
        if mode != "r":
            return file

        def demux(*streams, **kinds):
            for packet in file.demux(*streams, **kinds):
                work.read += 1
                yield packet

        def seek(offset, stream=None, **options):
            file.seek(offset, stream=stream and stream.real, **options)

        work.opened.append(str(name))
        streams = _Spy(file.streams, video=[spy_on(stream) for stream in file.streams.video])
        return _Spy(file, demux=demux, seek=seek, streams=streams)

    monkeypatch.setattr(av, "open", open_file)
    return work
