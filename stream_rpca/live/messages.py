"""What the supervisor and a worker agree on.

A message is a tuple of a kind and its values. Between processes it is pickled, on standard input and output.

    to a worker:    ("watch", config)  ("image", name, view)  ("vote", number, vote)  ("stop",)
    from a worker:  ("reports", reports)  ("notification", notification)  ("image", image)
                    ("say", line)  ("log", level, line)  ("crop", name, number, crop)
"""

from typing import Any

Message = tuple[Any, ...]

STOP_SECONDS = 6.0
"""How long after "stop" a worker may go on processing its queued frames."""
