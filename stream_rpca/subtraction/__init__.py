"""Frames in, masks out, with no I/O. Start at ``separator``."""
