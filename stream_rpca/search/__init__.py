"""Searches for events that can be skimmed, stopped and shared out.

A recording is searched in pieces. Each piece writes what it finds, and how far it has come, to a journal in
the output folder (``journal.py``). ``piece.py`` examines one, in any process. ``job.py`` makes pieces of
whatever the journal lacks, may hand them to ``sharing.py``, and at the end writes the outputs.
"""
