"""Actions that set an entity's speed."""

from __future__ import annotations

import math
from itertools import pairwise

from verify_builtin.action import Action, Axes, Dynamics
from verify_builtin.distances import gaps_ahead, read_measure
from verify_builtin.place import slide
from verify_builtin.world import TINY, Entity, World
from verify_scenario.openscenario.node import Node

_CLOSE_ENOUGH = 0.1  # m from the wanted distance


class SpeedChange(Action):
    """<SpeedAction>. A relative target is tracked until it is reached, as in esmini."""

    axes = Axes.LONGITUDINAL

    def __init__(self, node: Node, entity: Entity, world: World) -> None:
        self._entity = entity
        self._dynamics = Dynamics.read(node.require("SpeedActionDynamics"))
        target = node.require("SpeedActionTarget/*")
        self._value = target.number("value")
        self._reference = world.entity(target) if target.tag == "RelativeTargetSpeed" else None
        self._factor = bool(self._reference) and target.text("speedTargetValueType") == "factor"
        self._endless = target.flag("continuous", False)
        self._warnings = world.warnings
        self._place = f"{target.file}:{target.line}"

    def start(self) -> None:
        entity = self._entity
        if entity.driven:
            return
        if self._reference is entity:
            self._warnings.append(
                f"{self._place}: the target speed of '{entity.name}' is relative to its own "
                "speed, so it recedes as it is approached. Use <AbsoluteTargetSpeed>."
            )
        self._initial, target = entity.speed, self._target()
        self._goal, self._elapsed = target, 0.0
        self._duration = self._dynamics.extent(target - self._initial)
        if self._dynamics.dimension == "distance":
            self._duration = _time_to_cover(self._duration, self._initial, self._wanted())
        # Where the steepest part is beyond the vehicle, the whole change is played more slowly.
        self._tempo = 1.0
        if self._duration < TINY:
            entity.speed = target
        else:
            peak = self._dynamics.shape.peak_slope * abs(target - self._initial) / self._duration
            limit = entity.max_acceleration if target > self._initial else entity.max_deceleration
            if peak > limit:
                self._tempo = limit / peak

    def step(self, step: float) -> bool:
        entity = self._entity
        if entity.driven:
            return True
        if self._reference:
            self._goal = self._target()
            if self._dynamics.dimension == "rate":
                self._duration = self._dynamics.extent(self._goal - self._initial)
        if self._duration == math.inf and entity.speed == self._initial:
            return False  # a rate of 0 holds the speed for ever
        target = self._goal
        progress = min(step * self._tempo, max(self._duration - self._elapsed, 0.0))
        planned = target
        if self._elapsed + progress < self._duration - TINY:
            share = self._dynamics.shape.value((self._elapsed + progress) / self._duration)
            planned = self._initial + share * (target - self._initial)
        change = possible = planned - entity.speed
        if step:
            if change > entity.max_acceleration * step:
                possible = entity.max_acceleration * step
            elif change < -entity.max_deceleration * step:
                possible = -entity.max_deceleration * step
        if abs(change - possible) > TINY and progress > TINY:
            progress *= possible / change
        self._elapsed += progress
        entity.speed += possible
        if abs(entity.speed - target) >= TINY:
            return False
        entity.speed = target
        return not self._endless and self._elapsed > self._duration - TINY

    def _wanted(self) -> float:
        if self._reference is None:
            return self._value
        base = self._reference.speed
        return base * self._value if self._factor else base + self._value

    def _target(self) -> float:
        return min(max(self._wanted(), -self._entity.max_speed), self._entity.max_speed)


def _time_to_cover(distance: float, first: float, last: float) -> float:
    """How long an even change of speed takes that covers a distance, counted without sign."""
    if abs(last - first) < TINY:
        return 0.0
    if first * last >= 0:
        return 2 * distance / abs(first + last)
    return 2 * distance * abs(last - first) / (first * first + last * last)


class SpeedProfile(Action):
    """<SpeedProfileAction>: straight lines between speeds at given times."""

    axes = Axes.LONGITUDINAL

    def __init__(self, node: Node, entity: Entity, world: World) -> None:
        self._entity = entity
        node.require("SpeedProfileEntry")
        self._entries = []
        for entry in node.findall("SpeedProfileEntry"):
            if entry.number("time", -1.0) < 0:
                raise entry.unsupported(
                    "the built-in simulator needs a 'time' of 0 or more in <SpeedProfileEntry>",
                    "Give one, or use `simulator: esmini`.",
                )
            self._entries.append((entry.number("time"), entry.number("speed")))

    def start(self) -> None:
        self._elapsed = 0.0
        self._points = [(0.0, self._entity.speed)]
        for duration, speed in self._entries:
            self._points.append((self._points[-1][0] + duration, speed))

    def step(self, step: float) -> bool:
        self._elapsed += step
        for (begin, first), (end, last) in pairwise(self._points):
            if self._elapsed < end - TINY:
                share = (self._elapsed - begin) / (end - begin)
                self._entity.speed = first + share * (last - first)
                return False
        self._entity.speed = self._points[-1][1]
        return True


class KeepDistance(Action):
    """<LongitudinalDistanceAction> without limits: the entity is put at the distance."""

    axes = Axes.LONGITUDINAL

    def __init__(self, node: Node, entity: Entity, world: World) -> None:
        self._entity, self._other = entity, world.entity(node)
        self._by_time = "timeGap" in node.attributes
        if self._by_time == ("distance" in node.attributes):
            raise node.error(f"<{node.tag}> needs one of 'distance' and 'timeGap'", "Give one.")
        self._value = abs(node.number("timeGap" if self._by_time else "distance"))
        self._endless = node.flag("continuous")
        self._displacement = node.text("displacement", "trailingReferencedEntity")
        self._measure = read_measure(node, "longitudinal")
        if node.flag("freespace"):  # esmini measures free space in the entity's frame, always
            self._measure = lambda own, other: gaps_ahead(own, other)[0]
        self._node = node

    def start(self) -> None:
        if self._displacement == "any":
            self._leading = self._distance() < 0
        else:
            self._leading = self._displacement == "leadingReferencedEntity"

    def step(self, step: float) -> bool:
        entity, other = self._entity, self._other
        if entity.driven:
            return True
        wanted = self._value * (abs(other.speed) if self._by_time else 1.0)
        excess = self._distance() + (wanted if self._leading else -wanted)
        entity.place = slide(entity.place, entity.place.stretch(excess))
        entity.speed = other.speed
        return not self._endless and abs(excess) < _CLOSE_ENOUGH

    def _distance(self) -> float:
        distance = self._measure(self._entity, self._other)
        if math.isinf(distance):
            raise self._node.error(
                f"'{self._entity.name}' and '{self._other.name}' are on different roads",
                "Put them on one.",
            )
        return distance
