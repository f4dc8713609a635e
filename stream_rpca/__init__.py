"""Separate foreground from background in video from a fixed camera."""
