"""The errors that users are meant to read."""


class StreamRPCAError(Exception):
    """A failure whose message names the cause and the remedy. The command prints it with no traceback."""


class SettingError(StreamRPCAError, ValueError):
    """An option, argument or config key has a value that can't be used."""


class InputError(StreamRPCAError, ValueError):
    """A video, image, camera, matrix or annotation file can't be read or used."""


class OutputError(StreamRPCAError):
    """A result can't be written."""
