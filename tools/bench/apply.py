"""Print the seconds, and those of CPU, that ``apply`` takes on frames that have been decoded before.

python -m tools.bench.apply ours|mog2 VIDEO
"""

import itertools
import sys
import time

import av
import cv2

MOST_FRAMES = 1200


def main(method: str, video: str) -> None:
    with av.open(video) as file:
        decoded = itertools.islice(file.decode(video=0), MOST_FRAMES)
        frames = [frame.to_ndarray(format="bgr24").copy() for frame in decoded]
    if method == "ours":
        from stream_rpca import createBackgroundSubtractorMOG2 as create
    else:
        create = cv2.createBackgroundSubtractorMOG2  # type: ignore[assignment]
    create().apply(frames[0])  # Loading the network is no part of a frame's cost.
    subtractor, began, used = create(), time.perf_counter(), time.process_time()
    for frame in frames:
        subtractor.apply(frame)
    print(time.perf_counter() - began, time.process_time() - used)


if __name__ == "__main__":
    main(*sys.argv[1:]) if len(sys.argv) == 3 else sys.exit(__doc__)
