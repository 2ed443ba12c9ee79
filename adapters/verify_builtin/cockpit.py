"""The seat from which a driver sees the world and moves the ego."""

from __future__ import annotations

from verify_builtin.place import in_world
from verify_builtin.world import Entity, World
from verify_scenario.drivers.handover import Handover, target_speed
from verify_scenario.opendrive.perception import lane_at
from verify_scenario.openscenario.node import Node
from verify_scenario.plugins import Body, ClosedLoop, Observation


class Cockpit:
    """Hands the ego over to a driver when the scenario says so, and asks it at every step."""

    def __init__(self, driver: ClosedLoop, handover: Handover, ego: Entity, world: World) -> None:
        self._driver, self._handover, self._ego, self._world = driver, handover, ego, world
        self._active = not handover.activations
        self._request: Node | None = None
        self._requested_speed = 0.0
        self._pose: tuple[float, float, float] | None = None
        world.announce = self._overhear

    def drive(self, time: float, step: float, bodies: list[Body]) -> None:
        """Let the driver decide the coming step, given the entities that are present."""
        ego, place = self._ego, self._ego.place
        if self._request:
            entities = self._world.entities
            self._requested_speed = target_speed(self._request, lambda name: entities[name].speed)
            self._request = None
        self._pose = None
        if not (self._active and ego.present):
            return
        ego.driven = True
        reverse = (ego.speed or self._requested_speed) < 0
        beyond = ego.steered and ego.at_road_end
        own = bodies.pop([body.name for body in bodies].index(ego.name))
        observation = Observation(
            time,
            step,
            own,
            ego.speed,
            self._requested_speed,
            tuple(bodies),
            None if beyond else lane_at(place.road, place.s, place.t, place.heading, reverse),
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

    def _overhear(self, action: Node, actor: Entity) -> None:
        if actor is not self._ego:
            return
        if action in self._handover.activations:
            self._active = True
            actor.driven = self._world.time > 0  # what <Init> does is never cut short
        elif action in self._handover.speed_actions:
            self._request = action
