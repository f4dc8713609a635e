"""The speed peer, as a whole process: decode with PyAV, run MOG2 with its clean-up, write an FFV1 mask.

python -m tools.bench.mog2_peer VIDEO MASK.mkv
"""

import sys

import av

from stream_rpca.evaluation.peers import create_peer


def main(video: str, mask: str) -> None:
    subtract = create_peer("mog2")
    with av.open(video) as source, av.open(mask, "w") as target:
        stream = source.streams.video[0]
        stream.thread_type = "AUTO"
        size = {"width": stream.codec_context.width, "height": stream.codec_context.height}
        masks = target.add_stream("ffv1", stream.guessed_rate or 25, pix_fmt="gray", **size)  # type: ignore[call-overload]
        for frame in source.decode(stream):
            found = subtract(frame.to_ndarray(format="bgr24"))
            target.mux(masks.encode(av.VideoFrame.from_ndarray(found, format="gray")))
        target.mux(masks.encode())


if __name__ == "__main__":
    main(*sys.argv[1:]) if len(sys.argv) == 3 else sys.exit(__doc__)
