"""Decode every frame of a video with FFmpeg's threads, and load nothing else: the yardstick of a search."""

import sys

import av

if __name__ == "__main__":
    with av.open(sys.argv[1]) as file:
        file.streams.video[0].thread_type = "AUTO"
        for _ in file.decode(video=0):
            pass
