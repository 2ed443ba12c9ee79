"""A driver at the wheel of esmini's ego."""

from __future__ import annotations

import math
from collections.abc import Mapping

from verify_esmini.cues import Cues
from verify_esmini.lanes import LaneMap
from verify_esmini.library import Library, State
from verify_scenario.drivers.handover import target_speed
from verify_scenario.drivers.interface import Body, Observation
from verify_scenario.drivers.loop import ClosedLoop, Motion
from verify_scenario.errors import SimulationError
from verify_scenario.openscenario.node import Node


class StartOver(Exception):
    """The run so far is right, but esmini must load the scenario in another form to go on."""


class Cockpit:
    """The driver's side of one run, which may take esmini several attempts.

    A driver has state and is asked once per step. When esmini starts over, the steps already
    driven are replayed from a record.
    """

    def __init__(self, library: Library, loop: ClosedLoop, lanes: LaneMap | None) -> None:
        self._library, self._loop, self._lanes = library, loop, lanes
        self._ego, self._step = loop.scenario.ego, loop.scenario.step
        self.cues = Cues.of(loop.scenario.root, self._ego)
        #: SpeedActions that must not move the ego. esmini cannot be told so in mid-run.
        self.muted = frozenset() if self.cues.handover.activations else self.cues.story_speeds
        self._record: list[tuple[Body, Motion]] = []
        self.rewind()

    def rewind(self) -> None:
        """Prepare for an attempt."""
        self._driving = not self.cues.handover.activations
        self._driven = 0
        self._started: set[Node] = set()
        self._request = self.cues.initial_speed
        self._requested_speed = 0.0
        self._last: tuple[Body, Motion] | None = None
        self._ego_id = -1

    def settle(self) -> tuple[float, float] | None:
        """After a step: heed its cues, and put a steered ego in place and return its velocity."""
        teleported = activated = False
        for action, variable in self.cues.variables.items():
            if self._library.take_flag(variable):
                teleported |= action.find("TeleportAction") is not None
                activated |= action in self.cues.handover.activations
                if action in self.cues.handover.speed_actions:
                    self._request = action
                    self._started.add(action)
        if activated and not self._driving:
            self._driving = True
            still_to_come = self.cues.story_speeds - self._started - self.muted
            if still_to_come:
                self.muted |= still_to_come
                raise StartOver

        if self._last is None or self._last[1].pose is None:
            return None
        if teleported:
            if self._library.abi == 2:
                raise SimulationError(
                    "esmini 2.x drops a TeleportAction on an ego that a driver steers. Use 3.x."
                )
            return None
        # Reporting after the step lets the triggers of the next one see all entities at one time.
        before, (x, y, _) = self._last[0], self._last[1].pose
        self._library.report_pose(self._ego_id, self._last[1].pose)
        return (x - before.x) / self._step, (y - before.y) / self._step

    def drive(
        self, time: float, ids: Mapping[str, int], states: Mapping[str, State], bodies: list[Body]
    ) -> None:
        """Before a step: let the driver see the scene and set the ego's speed."""
        if self._request is not None:
            self._requested_speed = target_speed(
                self._request, lambda name: states[name].speed if name in states else 0.0
            )
            self._request = None
        if not self._driving or self._ego not in states:
            self._last = None
            return
        self._ego_id, state = ids[self._ego], states[self._ego]
        ego = next(body for body in bodies if body.name == self._ego)
        speed = self._speed(state, time)
        if self._driven < len(self._record):
            earlier, motion = self._record[self._driven]
            if math.hypot(earlier.x - ego.x, earlier.y - ego.y) > 1e-6:
                raise SimulationError(
                    f"esmini did not repeat itself at {time:g} s when the run was started over. "
                    "Set the simulator's option `cut_road: false`."
                )
        else:
            lane = None
            if self._lanes and (point := self._library.road_point(self._ego_id)):
                reverse = (speed or self._requested_speed) < 0
                lane = self._lanes.lane(self._library.road_name(state.road), state, point, reverse)
            others = tuple(body for body in bodies if body is not ego)
            motion = self._loop.advance(
                Observation(time, self._step, ego, speed, self._requested_speed, others, lane)
            )
            self._record.append((ego, motion))
        self._driven += 1
        self._last = ego, motion
        self._library.report_speed(self._ego_id, motion.speed)

    def _speed(self, state: State, time: float) -> float:
        if self._last is None:
            return state.speed
        given, pose = self._last[1]
        if pose is not None or abs(state.speed - given) < 1e-4:
            return given
        if state.speed == 0:  # where the road or the lane ends
            return 0.0
        raise SimulationError(
            f"at {time:g} s the scenario set the speed of '{self._ego}' over the driver's head. "
            "Remove the action that does so, such as a SpeedAction that repeats after the "
            "controller was activated."
        )
