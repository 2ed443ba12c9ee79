"""The seat from which a driver sees the world and moves the ego."""

from __future__ import annotations

from verify_builtin.place import in_world
from verify_builtin.world import Entity, World
from verify_scenario.drivers.handover import Handover, target_speed
from verify_scenario.opendrive.perception import lane_at
from verify_scenario.openscenario.node import Node
from verify_scenario.plugins import Body, ClosedLoop, Lane, Observation


class Cockpit:
    """Hands the ego over to a driver when the scenario says so, and asks it at every step."""

    def __init__(self, driver: ClosedLoop, handover: Handover, ego: Entity, world: World) -> None:
        self._driver, self._handover, self._ego, self._world = driver, handover, ego, world
        self._others = [entity for entity in world.entities.values() if entity is not ego]
        self._active = not handover.activations
        self._request: Node | None = None
        self._requested_speed = 0.0
        self._pose: tuple[float, float, float] | None = None
        self._view: object = None
        self._seen: Lane | None = None
        world.announce = self._overhear

    def drive(self, time: float, step: float) -> None:
        """Let the driver decide the coming step."""
        ego = self._ego
        if self._request:
            entities = self._world.entities
            self._requested_speed = target_speed(self._request, lambda name: entities[name].speed)
            self._request = None
        self._pose = None
        if not (self._active and ego.present):
            return
        ego.driven = True
        reverse = (ego.speed or self._requested_speed) < 0
        observation = Observation(
            time,
            step,
            _body(ego),
            ego.speed,
            self._requested_speed,
            tuple([_body(other) for other in self._others if other.present]),
            self._lane(reverse),
        )
        ego.speed, self._pose = self._driver.advance(observation)
        ego.steered |= self._pose is not None

    def steer(self) -> None:
        """Put the ego where the driver has steered it, unless it has just been teleported."""
        ego = self._ego
        if self._pose and not ego.jumped:
            ego.place = in_world(self._world.roads.values(), *self._pose, ego.place)
            ego.moved = True

    @property
    def warnings(self) -> list[str]:
        """What a user should know of the finished run."""
        idle = "The run ended before the scenario activated the ego's controller: no driver drove."
        return [] if self._driver.steps else [idle]

    def _lane(self, reverse: bool) -> Lane | None:
        if self._ego.steered and self._ego.at_road_end:
            return None
        _, _, heading, road, s, t, _, _, yaw, curvature = self._ego.place
        view = (road, t, heading, yaw, curvature, reverse)
        if view != self._view or not road.uniform:  # along a plain straight, nothing changes
            self._view, self._seen = view, lane_at(road, s, t, heading, reverse)
        return self._seen

    def _overhear(self, action: Node, actor: Entity) -> None:
        if actor is not self._ego:
            return
        if action in self._handover.activations:
            self._active = True
            actor.driven = self._world.time > 0  # what <Init> does is never cut short
        elif action in self._handover.speed_actions:
            self._request = action


def _body(entity: Entity) -> Body:
    place = entity.place
    motion = (entity.name, place.x, place.y, place.heading, entity.vx, entity.vy)
    box = (entity.length, entity.width, entity.center_x, entity.center_y)
    return tuple.__new__(Body, motion + box)  # half the cost of Body(...), at every step
