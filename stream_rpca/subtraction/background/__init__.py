"""The background model: its bootstrap, scene changes, registration and illumination."""
