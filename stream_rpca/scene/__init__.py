"""Arrays in, arrays out, no I/O: windows, background, alignment, masks, objects and events."""
