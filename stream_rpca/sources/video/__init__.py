"""Video files and pipes: demuxing, decoding, timestamps, frame loss and seeking."""
