"""The loop that joins a source, the separator and the sinks."""
