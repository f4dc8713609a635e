"""Runs on recordings. One that writes only events is a search, which can be skimmed, resumed and shared out.

``entry.py`` opens the input and the output folder. ``job.py`` cuts what is not yet searched into chunks, and
writes the outputs. ``chunk.py`` searches one, here or in one of the ``workers.py``, and saves its events and
checkpoints in the ``journal.py``. ``resume.py`` compares the input with the journal's ``manifest.py``.
"""
