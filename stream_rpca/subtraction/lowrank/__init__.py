"""Sliding windows, and fitting their low-rank part."""
