"""Where results go: videos, images and tables."""
