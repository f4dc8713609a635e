"""What is known of one object: its course, its size and its appearance."""

import math

import numpy as np

from stream_rpca.analysis.appearance import Appearance
from stream_rpca.analysis.groups import members
from stream_rpca.analysis.regions import Region

TRIAL_SECONDS = 0.4
"""A younger identity only follows the detector's own track, so that drops of rain are not linked up."""
VELOCITY_SECONDS, SIZE_SECONDS, APPEARANCE_SECONDS = 0.5, 0.3, 1.0
"""The times over which these are averaged, while the object is in full view."""
SCRAP = 0.2
"""A piece with less than this share of an object's area is a scrap: a hand, or the tip of a tail."""


class Identity:
    """One object, followed over frames.

    Attributes:
        position, velocity: Of its centroid, hidden parts included.
        sides: Its box, relative to the position.
        whole_size: Its size when it was last one component.
        born, seen, clear: When it was first seen, last seen, and last seen mostly clear of others.
        component: The detector's id of the component that it was last in.
        proven: It has travelled its own length alone, or was told from a group by its shape.
        companion: The nearest identity when it was first seen, and the way to it, until that changes.
        divisible: For about how many seconds it has looked like a group.
    """

    def __init__(self, number: int, region: Region, time: float, component: int) -> None:
        self.id, self.component, self.proven = number, component, False
        self.born = self.time = time
        self.origin, self.velocity, self.step = region.centroid, np.zeros(2), 0.0
        self.companion: tuple[Identity, np.ndarray] | None = None
        self.restart(region)

    def restart(self, region: Region) -> None:
        """Take a region's place, size and appearance, and keep the velocity."""
        self.position, self.sides = region.centroid, _sides(region)
        self.area, self.contrast, self.appearance = region.area, region.contrast, Appearance(region)
        self.seen = self.clear = self.time
        self.whole_size, self.divisible = region.size, 0.0

    @property
    def box(self) -> np.ndarray:
        return (self.sides + self.position).ravel()

    @property
    def size(self) -> np.ndarray:
        return self.sides[1] - self.sides[0]

    @property
    def established(self) -> bool:
        return self.proven or self.seen - self.born >= TRIAL_SECONDS

    def advance(self, time: float) -> None:
        """Go to where the object is expected at this time."""
        self.step, self.time = time - self.time, time
        self.position = self.position + self.velocity * self.step
        if self.companion:  # It is older, so it has been advanced already.
            other, offset = self.companion
            if other.time != time or math.dist(other.position - self.position, offset) > self.size.max() / 2:
                self.companion = None

    def move(self, position: np.ndarray) -> None:
        """Go to where the object is found, and correct the velocity."""
        seconds = max(min(VELOCITY_SECONDS, self.time - self.born), self.time - self.seen, 1e-9)
        self.velocity = self.velocity + (position - self.position) / seconds
        self.position, self.seen = position, self.time

    def learn(self, region: Region, slowness: float = 1) -> None:
        """Bring the size and the appearance towards a region's, ``slowness`` times as slowly as usual."""
        size, appearance = (
            min(1.0, self.step / max(min(seconds * slowness, self.time - self.born), 1e-9))
            for seconds in (SIZE_SECONDS, APPEARANCE_SECONDS)
        )
        self.sides = self.sides + size * (_sides(region) - self.sides)
        self.area += size * (region.area - self.area)
        self.contrast += size * (region.contrast - self.contrast)
        self.appearance.learn(region, self.box, appearance)

    def follow(self, region: Region, at_edge: bool) -> None:
        """Update from a region that shows this object alone."""
        if self.established and region.area < 0.7 * self.area and not at_edge:
            # Something hides a part of it, so move only as far as keeps the rest in the box.
            bounds = region.box.reshape(2, 2) - self.sides
            self.move(self.position.clip(bounds.min(axis=0), bounds.max(axis=0)))
            self.learn(region, slowness=10)
        else:
            self.move(region.centroid)
            self.learn(region)
        self.clear = self.time
        self.proven |= math.dist(self.position, self.origin) > max(*self.size, *region.size)

    def mismatch(self, region: Region, limit: float) -> float:
        """Return how unlike the expected object a region is, or any value above ``limit`` if it is more.

        A step of the object's own width counts about 1.
        """
        unseen, reach = self.time - self.seen, np.sqrt(self.size * math.sqrt(math.prod(self.size)))
        distance = math.hypot(*(region.centroid - self.position) / reach) / (1 + unseen / 2)
        changes = abs(math.log(region.area / self.area)) + abs(math.log(region.contrast / self.contrast))
        cost = distance + changes / 2 + unseen / 10
        return cost if cost > limit else cost + 3 * (1 - self.appearance.likeness(region))

    def is_piece(self, region: Region, group: "list[Identity]") -> bool:
        """Tell whether this was only a piece of an object, now that it shares a region with a group."""
        if self.companion and self.companion[0] in group:  # The two have always moved as one.
            return len(members(region, [])) == 1
        return not self.proven and self.area < region.area / 3

    def owns(self, piece: Region, main: Region, shared: bool) -> bool:
        """Tell whether a component that no identity was expected in is a piece of this one, in ``main``."""
        if (gap := piece.gap(main)) > self.size.max():
            return False
        scrap = piece.area < SCRAP * min(main.area, self.area)
        if scrap and gap < 0.6 * main.size.min() and piece.contrast < 0.6 * main.contrast:
            return True
        if piece.share_inside(self.box + np.array([-1, -1, 1, 1]) * self.size.max() / 10) <= 0.5:
            return False
        # Two objects that part soon outgrow the box that they had together.
        return (
            shared or scrap or all(main.joined(piece).size < self.whole_size + 0.15 * self.whole_size.max())
        )


def _sides(region: Region) -> np.ndarray:
    return region.box.reshape(2, 2) - region.centroid
