"""Where each of several objects is, while they show as one component."""

from stream_rpca.subtraction.tracking.component import Component


def placed(expected: list[Component], whole: Component) -> list[Component]:
    """Move the objects from where they were expected, so that together they just fill a component's box."""
    moves = []
    for low, high in ((0, 2), (1, 3)):
        under, over = ([whole[side] - each[side] for each in expected] for side in (low, high))
        first, last = under.index(max(under)), over.index(min(over))
        shifts = [
            sorted([0, a, b])[1] for a, b in zip(under, over, strict=True)
        ]  # The least that fits it in.
        if first != last:
            shifts[first], shifts[last] = under[first], over[last]
        moves.append(shifts)
    return [each.shifted(*move) for each, *move in zip(expected, *moves, strict=True)]
