"""From the detector's components to objects that keep their ids as components join, break up and vanish."""

import dataclasses
import itertools
import math

import lap
import numpy as np

from stream_rpca.analysis.appearance import fit
from stream_rpca.analysis.groups import members
from stream_rpca.analysis.identity import TRIAL_SECONDS, Identity
from stream_rpca.analysis.regions import Region, regions_of
from stream_rpca.results import Result, TrackedObject

MEMORY_SECONDS = 3.0
"""How long an identity outlasts its object's being out of sight, or mostly overlapped by a larger one."""
GROUP_SECONDS = 0.25
"""How long an object must look like a group before it is divided."""
MISMATCH = 2.0
"""The most that a component may differ from an identity to be paired with it."""
VISIBLE = 0.25
"""The share of its area that an object must show in a shared component to be listed."""
SHADOW_CONTRAST, SHADOW_REACH = 1 / 6, 3
"""A shadow or reflection has less than this share of its object's contrast, within this many lengths."""


class Identifier:
    """Replaces the objects of consecutive results. Masks stay as they are, and no id is used twice."""

    def __init__(self) -> None:
        self._ids = itertools.count(1)
        self._known: list[Identity] = []
        self._lone: list[Region] = []
        self._time, self._limits = -math.inf, np.zeros(2)

    def identify(self, result: Result) -> Result:
        previous = self._time
        self._advance(result)
        if not result.objects:
            return result
        regions = regions_of(result)
        owners = self._match(regions, previous)
        whole, objects = self._place_others(regions, owners), []
        lone = [whole[n] for n, group in owners.items() if len(group) == 1 and whole[n] is regions[n]]
        self._lone = sorted(lone, key=lambda each: -each.contrast)[:4]  # What a group may be made of.
        for number, group in owners.items():
            region = whole[number]
            pieces = [each for each in group if each.is_piece(region, group)]
            group = [each for each in group if each not in pieces] or group[:1]
            self._known = [e for e in self._known if e in group or not (e in pieces and e.companion)]
            for each in group:
                each.component = number
            if len(group) == 1 and region is regions[number]:
                group[0].whole_size = group[0].size
            objects += self._alone(group[0], region) if len(group) == 1 else self._shared(group, region)
        return dataclasses.replace(result, objects=tuple(sorted(objects, key=lambda each: each.id)))

    def _advance(self, result: Result) -> None:
        """Move the identities on to a result's time, and drop those that are lost or have left."""
        time, limits, kept = result.time, np.array(result.mask.shape[::-1]), []
        if not result.frame.after_gap and time >= self._time and all(limits == self._limits):
            for each in self._known:
                each.advance(time)
                recent = time - each.seen <= (MEMORY_SECONDS if each.established else TRIAL_SECONDS)
                if each.seen == self._time or (
                    recent and all((each.position >= 0) & (each.position < limits))
                ):
                    kept.append(each)
        self._known, self._time, self._limits = kept, time, limits

    def _match(self, regions: dict[int, Region], previous: float) -> dict[int, list[Identity]]:
        """Return the identities in each component: one by the least mismatch, and any hidden with it."""
        if not (known := self._known):
            return {}
        numbers, found = list(regions), list(regions.values())
        boxes, expected = (
            np.array([each.box for each in found]),
            np.array([each.box for each in known])[:, None],
        )
        gaps = np.maximum(boxes[:, :2] - expected[..., 2:], expected[..., :2] - boxes[:, 2:]).max(axis=2)
        near = gaps < np.array([[each.established * 2 * each.size.max() or -math.inf] for each in known])
        same = np.array([[each.component] for each in known]) == numbers
        costs, support = np.full(gaps.shape, 2 * MISMATCH), np.zeros(gaps.shape)
        for row, column in np.argwhere(near | same):
            each, region = known[row], found[column]
            costs[row, column] = each.mismatch(region, MISMATCH)
            if gaps[row, column] < 0:  # The share of its silhouette that the component fills.
                support[row, column] = each.appearance.cover(region, each.box) @ region.weights / each.area
        for row, column in np.argwhere(same):  # The detector also follows what is fast, or changes shape.
            if not known[row].established or (known[row].seen == previous and not support[row].any()):
                costs[row, column] = min(costs[row, column], 0.99 * MISMATCH)
        columns = lap.lapjv(costs, extend_cost=True, cost_limit=MISMATCH)[1]
        owners = {numbers[column]: [each] for each, column in zip(known, columns, strict=True) if column >= 0}
        for row in np.flatnonzero(columns < 0):
            each, places = known[row], []
            for column in np.flatnonzero((support[row] > 0) | same[row]):
                region, group = found[column], owners.get(numbers[column], [])
                free = not group and (same[row, column] or region.share_inside(each.box) > 0.5)
                room = region.area - sum(other.area for other in group) > each.area / 2
                if free or support[row, column] > (0.05 if room else 0.3):
                    places.append((support[row, column] + 0.3 * (free or room), numbers[column]))
            if places:
                owners.setdefault(max(places)[1], []).append(each)
        return owners

    def _place_others(
        self, regions: dict[int, Region], owners: dict[int, list[Identity]]
    ) -> dict[int, Region]:
        """Take each unowned component as a piece, a shadow or a new owner. Return the owners' regions."""
        whole = {number: regions[number] for number in owners}
        for number in sorted(regions.keys() - owners.keys(), key=lambda each: -regions[each].area):
            region = regions[number]
            homes = [
                home
                for home, group in owners.items()
                if any(each.owns(region, regions[home], len(group) > 1) for each in group)
            ]
            if homes:
                home = min(homes, key=lambda each: region.gap(regions[each]))
                whole[home] = whole[home].joined(region)
            elif casters := [home for home in owners if _is_shadow(region, regions[home])]:
                owner = whole[casters[0]]  # It is not measured with the object, but its motion counts.
                owner.seconds_at_rest = min(owner.seconds_at_rest, region.seconds_at_rest)
            else:
                nearest = min(owners, key=lambda each: region.gap(regions[each]), default=None)
                owners[number], whole[number] = [new := self._new(region, number)], region
                if nearest is not None:
                    new.companion = owners[nearest][0], owners[nearest][0].position - new.position
        return whole

    def _new(self, region: Region, component: int) -> Identity:
        self._known.append(Identity(next(self._ids), region, self._time, component))
        return self._known[-1]

    def _alone(self, identity: Identity, region: Region) -> list[TrackedObject]:
        if divided := self._divided(identity, region):
            return divided
        identity.follow(region, at_edge=any(region.box[:2] <= 0) or any(region.box[2:] >= self._limits))
        return [self._object(identity, region, region.box, region.centroid)]

    def _shared(self, group: list[Identity], region: Region) -> list[TrackedObject]:
        """Divide a region among its identities. Their boxes and centroids take in their hidden parts."""
        expected = np.array([each.box for each in group])
        boxes, labels = fit(region, [each.appearance for each in group], expected)
        covers = np.array(
            [each.appearance.cover(region, box) for each, box in zip(group, boxes, strict=True)]
        )
        overlaps = np.minimum(covers, covers.sum(axis=0) - covers).sum(axis=1) / (covers.sum(axis=1) + 1e-9)
        areas, objects = np.bincount(labels, region.weights, len(group)), []
        for index, each in enumerate(group):
            largest = index == areas.argmax()
            if largest or overlaps[index] < 0.6:
                each.clear = self._time
            if self._time - each.clear > MEMORY_SECONDS:
                self._known.remove(each)
            elif largest or areas[index] > VISIBLE * each.area:
                part = region.part(labels == index)
                each.move(each.position + (boxes[index] - expected[index])[:2])
                if part.share_inside(each.box) < 0.75:  # It has grown, or something has joined it.
                    objects += self._alone(each, part)
                    continue
                if overlaps[index] < 0.25 and part.area > each.area / 2:
                    if divided := self._divided(each, part):
                        objects += divided
                        continue
                    each.position = each.position + min(each.step, 1) * (part.centroid - each.position)
                    each.learn(part, slowness=3)
                box = each.box.clip(np.tile(region.box[:2], 2), np.tile(region.box[2:], 2))
                objects.append(self._object(each, part, box, each.position))
        return objects

    def _divided(self, identity: Identity, region: Region) -> list[TrackedObject]:
        """Return the members of an identity that has turned out to be a group, and otherwise nothing."""
        parts = members(region, self._lone)
        identity.divisible = max(identity.divisible + identity.step * (1 if len(parts) > 1 else -1), 0)
        if len(parts) == 1 or identity.divisible < min(GROUP_SECONDS, self._time - identity.born):
            return []
        parts.sort(key=lambda part: -identity.appearance.likeness(part) * part.area)
        identity.restart(parts[0])
        group = [identity, *(self._new(part, identity.component) for part in parts[1:])]
        for each in group:
            each.velocity, each.born, each.proven = identity.velocity, identity.born, True
        return [self._object(each, p, p.box, p.centroid) for each, p in zip(group, parts, strict=True)]

    def _object(
        self, identity: Identity, region: Region, box: np.ndarray, centroid: np.ndarray
    ) -> TrackedObject:
        low = box[:2].round().clip(0, self._limits - 1).astype(int)
        high = box[2:].round().clip(low + 1, self._limits).astype(int)
        (left, top), (width, height), area = low.tolist(), (high - low).tolist(), max(round(region.area), 1)
        (x, y), (u, v) = centroid.clip(0, self._limits - 1).tolist(), identity.velocity.tolist()
        return TrackedObject(identity.id, left, top, width, height, area, region.seconds_at_rest, x, y, u, v)


def _is_shadow(region: Region, owner: Region) -> bool:
    """Tell whether a region is faint beside another that is near, and that moved at about the same time."""
    return (
        region.contrast < SHADOW_CONTRAST * owner.contrast
        and owner.seconds_at_rest <= region.seconds_at_rest + MEMORY_SECONDS
        and region.gap(owner) < SHADOW_REACH * max(*owner.size, *region.size)
    )
