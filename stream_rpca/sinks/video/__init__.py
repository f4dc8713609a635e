"""Video outputs: the writers, what they draw, audio and segments."""
