"""One run: set the scene, step to the end, and keep a trace."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from verify_builtin.cockpit import Cockpit
from verify_builtin.storyboard import Storyboard
from verify_builtin.world import TINY, Entity, World
from verify_scenario.drivers.handover import Handover
from verify_scenario.opendrive.road import Road
from verify_scenario.plugins import ClosedLoop, ConcreteScenario, Ending, Outcome, Trace
from verify_scenario.trace import FIELDS


class Run:
    """A scenario at time 0. Creating one raises `InputError` for whatever is wrong by then."""

    def __init__(
        self, scenario: ConcreteScenario, roads: Mapping[str, Road], driver: ClosedLoop | None
    ) -> None:
        self._scenario = scenario
        world = self._world = World(scenario.root, roads)
        self._storyboard = Storyboard(scenario.root.require("Storyboard"), world)
        self._cockpit = None
        if driver or scenario.closed_loop:
            handover = Handover.of(scenario.root, scenario.ego)
            world.warnings.extend(handover.warnings)
            if driver:
                self._cockpit = Cockpit(driver, handover, world.entities[scenario.ego], world)
        self._storyboard.start()
        # A first step of no length lets whatever starts at time 0 show in the first state.
        self._over = self._storyboard.is_over()
        self._storyboard.act(0.0)
        world.finish_step(0.0)
        for entity in world.entities.values():
            if entity.present and not entity.placed:
                raise entity.node.error(
                    f"'{entity.name}' has no position", "Give it a TeleportAction in <Init>."
                )

    @property
    def warnings(self) -> list[str]:
        """What has been noticed so far."""
        return list(dict.fromkeys(self._world.warnings))

    def play(self) -> Outcome:
        """Step until the stop trigger fires or the time is up."""
        world, storyboard, cockpit = self._world, self._storyboard, self._cockpit
        entities = list(world.entities.values())
        step = self._scenario.step
        last = math.ceil(self._scenario.max_time / step - TINY)
        rows: list[float] = []
        present: list[bool] = []
        ending = Ending.STOP_TRIGGER
        for index in range(last + 1):
            for entity in entities:
                place = entity.place
                rows += (place.x, place.y, place.heading, entity.vx, entity.vy)
                present.append(entity.present)
            if self._over or storyboard.is_over():
                break
            if index == last:
                ending = Ending.MAX_TIME
                break
            if cockpit:
                cockpit.drive(index * step, step)
            storyboard.act(step)
            if cockpit:
                cockpit.steer()
            world.finish_step(step)
        if cockpit:
            world.warnings += cockpit.warnings
        trace = self._trace(entities, rows, present)
        return Outcome(trace, ending, warnings=tuple(self.warnings))

    def _trace(self, entities: list[Entity], rows: list[float], flags: list[bool]) -> Trace:
        present = np.array(flags).reshape(-1, len(entities))
        states = np.empty((*present.shape, len(FIELDS)))
        states[:, :, :5] = np.fromiter(rows, float, len(rows)).reshape(*present.shape, 5)
        states[:, :, 5:] = [(e.length, e.width, e.center_x, e.center_y) for e in entities]
        states[:, :, FIELDS.index("heading")] %= math.tau
        seen = [bool(column.any()) for column in present.T]
        for entity, was_there in zip(entities, seen, strict=True):
            if not was_there:
                self._world.warnings.append(
                    f"'{entity.name}' took no part: neither <Init> nor an action placed it."
                )
            if entity.displaced:
                self._world.warnings.append(
                    f"The lane of '{entity.name}' ended, so it jumped to the nearest one. "
                    "Give it a lane change before that."
                )
            if entity.stranded:
                self._world.warnings.append(
                    f"'{entity.name}' reached the end of its road and stopped dead there. "
                    "Lengthen the road, or end the scenario sooner."
                )
        names = tuple(e.name for e, was_there in zip(entities, seen, strict=True) if was_there)
        time = np.arange(len(present), dtype=np.float64) * self._scenario.step
        return Trace(time, names, states[:, seen], present[:, seen])
