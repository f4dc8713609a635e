"""The speed peer, as its users write it: decode, MOG2, a median, a closing, and a lossless mask video.

python -m tools.bench.mog2_peer VIDEO MASK.mkv

It imports nothing of ours, and leaves OpenCV and FFmpeg their threads.
"""

import sys

import av
import cv2


def main(video: str, masks: str) -> None:
    subtractor = cv2.createBackgroundSubtractorMOG2()
    disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (7, 7))
    with av.open(video) as source, av.open(masks, "w") as target:
        stream = source.streams.video[0]
        stream.thread_type = "AUTO"
        size = {"width": stream.codec_context.width, "height": stream.codec_context.height}
        out = target.add_stream("ffv1", 25, pix_fmt="gray", **size)  # type: ignore[call-overload]
        for frame in source.decode(stream):
            mask = cv2.compare(subtractor.apply(frame.to_ndarray(format="bgr24")), 255, cv2.CMP_EQ)  # type: ignore[call-overload]
            mask = cv2.morphologyEx(cv2.medianBlur(mask, 5), cv2.MORPH_CLOSE, disc)
            target.mux(out.encode(av.VideoFrame.from_ndarray(mask, format="gray")))  # type: ignore[arg-type]
        target.mux(out.encode())


if __name__ == "__main__":
    main(*sys.argv[1:]) if len(sys.argv) == 3 else sys.exit(__doc__)
