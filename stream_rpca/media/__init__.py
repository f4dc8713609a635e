"""Containers and codecs: demuxing, the packet index, decoding, encoding and muxing."""
