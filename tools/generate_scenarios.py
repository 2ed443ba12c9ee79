"""Write the bundled scenarios and their road: `python tools/generate_scenarios.py [FOLDER]`.

The output depends on nothing but this file and scenariogeneration. The specs (.yaml) beside the
scenarios are not generated.
"""

from __future__ import annotations

import argparse
import datetime
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from scenariogeneration import xodr, xosc

FOLDER = Path(__file__).resolve().parents[1] / "scenarios"
ROAD_FILE = "motorway.xodr"
ROAD_LENGTH = 520  # m; no longer than needed, since esmini's time goes into loading it
LEFT, MIDDLE, RIGHT = -1, -2, -3
START = 10  # s of the ego
DATE = datetime.datetime(2026, 1, 1)  # fixed, so that the files can be compared with a new run
REVISION = 2  # OpenSCENARIO 1.2 has expressions, and esmini 2 and 3 both read it

# scenariogeneration ships no types.
Part = Any
Amount = float | str  # a number, a $parameter or an ${expression}


def motorway() -> ElementTree.Element:
    """One straight carriageway of three lanes."""
    network = xodr.OpenDrive("motorway", revMinor="7")
    network.add_road(xodr.create_road(xodr.Line(ROAD_LENGTH), 0, 0, 3, lane_width=3.5))
    network.adjust_roads_and_lanes()
    root: ElementTree.Element = network.get_element()
    for header in root.iter("header"):
        header.set("date", DATE.isoformat())
    return root


def cut_in() -> ElementTree.Element:
    """A car from the left and a lorry from the right both move into the ego's lane."""
    init = xosc.Init()
    _place(init, "Ego", xosc.LanePosition(START, 0, MIDDLE, 0), "$Ego_Velocity")
    _place(init, "V1", xosc.RelativeLanePosition(1, "Ego", ds=42), "$V1_Velocity")
    _place(init, "V2", xosc.RelativeLanePosition(-1, "Ego", ds="$V2_Distance"), "$V2_Velocity")
    # The conditions that name the ego are the look in the mirror: a short gap is enough for both.
    cuts_in = _event(
        "V1CutsIn",
        _lane_change(seconds=2.5),
        _after(2),
        _before(2.5),
        _ahead("V2", "V1", metres=3),
        _ahead("Ego", "V1", metres=3),
    )
    pulls_out = _event(
        "V2PullsOut",
        _lane_change(seconds=3),
        _after(5.5),
        _ahead("V2", "V1", metres=10),
        _ahead("Ego", "V2", metres=10),
    )
    return _scenario(
        "Cut-in from both sides",
        {"Ego_Velocity": 25, "V1_Velocity": 20, "V2_Distance": 60, "V2_Velocity": 12},
        {"Ego": _car("ego"), "V1": _car("car"), "V2": _lorry()},
        init,
        {"V1": cuts_in, "V2": pulls_out},
        ends=[_after(10, "stop")],
    )


def lead_braking() -> ElementTree.Element:
    """The car in front brakes without warning."""
    init = xosc.Init()
    _place(init, "Ego", xosc.LanePosition(START, 0, MIDDLE, 0), "$Ego_Velocity")
    # Between reference points, so a car's length more than the gap between the bumpers.
    ahead = "${$Lead_TimeGap * $Ego_Velocity + 4.6}"
    _place(init, "Lead", xosc.RelativeLanePosition(0, "Ego", ds=ahead), "$Ego_Velocity")
    braking = xosc.AbsoluteSpeedAction(
        "${$Ego_Velocity * (1 - $Lead_SpeedLoss / 100)}",
        xosc.TransitionDynamics(
            xosc.DynamicsShapes.linear, xosc.DynamicsDimension.rate, "$Lead_Deceleration"
        ),
    )
    braked = xosc.StoryboardElementStateCondition(
        xosc.StoryboardElementType.event, "LeadBrakes", xosc.StoryboardElementState.completeState
    )
    return _scenario(
        "Braking lead vehicle",
        {"Ego_Velocity": 25, "Lead_TimeGap": 1, "Lead_Deceleration": 6, "Lead_SpeedLoss": 100},
        {"Ego": _car("ego"), "Lead": _car("car")},
        init,
        {"Lead": _event("LeadBrakes", braking, _after(0.5))},
        ends=[xosc.ValueTrigger("Settled", 4, xosc.ConditionEdge.none, braked, "stop")],
    )


def _car(name: str) -> Part:
    front, rear = xosc.Axle(0.5, 0.65, 1.6, 2.8, 0.325), xosc.Axle(0, 0.65, 1.6, 0, 0.325)
    box = xosc.BoundingBox(1.85, 4.6, 1.5, 1.4, 0, 0.75)
    return xosc.Vehicle(name, xosc.VehicleCategory.car, box, front, rear, 60, 4, 10)


def _lorry() -> Part:
    front, rear = xosc.Axle(0.5, 1, 2.1, 4.8, 0.5), xosc.Axle(0, 1, 2.1, 0, 0.5)
    box = xosc.BoundingBox(2.5, 8, 3.4, 2.2, 0, 1.7)
    return xosc.Vehicle("lorry", xosc.VehicleCategory.truck, box, front, rear, 28, 1.5, 6)


def _place(init: Part, entity: str, position: Part, speed: Amount) -> None:
    at_once = xosc.TransitionDynamics(xosc.DynamicsShapes.step, xosc.DynamicsDimension.time, 0)
    init.add_init_action(entity, xosc.TeleportAction(position))
    init.add_init_action(entity, xosc.AbsoluteSpeedAction(speed, at_once))


def _lane_change(seconds: float) -> Part:
    shape, dimension = xosc.DynamicsShapes.sinusoidal, xosc.DynamicsDimension.time
    return xosc.AbsoluteLaneChangeAction(MIDDLE, xosc.TransitionDynamics(shape, dimension, seconds))


def _after(seconds: float, point: str = "start") -> Part:
    reached = xosc.SimulationTimeCondition(seconds, xosc.Rule.greaterOrEqual)
    return xosc.ValueTrigger(f"After{seconds:g}s", 0, xosc.ConditionEdge.none, reached, point)


def _before(seconds: float) -> Part:
    early = xosc.SimulationTimeCondition(seconds, xosc.Rule.lessThan)
    return xosc.ValueTrigger(f"Before{seconds:g}s", 0, xosc.ConditionEdge.none, early)


def _ahead(follower: str, leader: str, metres: float) -> Part:
    """Distances have no sign in OpenSCENARIO, but only what is ahead has a time headway."""
    gap = xosc.TimeHeadwayCondition(
        leader,
        f"${{{metres} / ${follower}_Velocity}}",
        xosc.Rule.greaterThan,
        freespace=True,
        distance_type=xosc.RelativeDistanceType.longitudinal,
        coordinate_system=xosc.CoordinateSystem.entity,
    )
    return xosc.EntityTrigger(
        f"{leader}AheadOf{follower}", 0, xosc.ConditionEdge.none, gap, follower
    )


def _event(name: str, action: Part, *conditions: Part) -> Part:
    group = xosc.ConditionGroup()
    for condition in conditions:
        group.add_condition(condition)
    event = xosc.Event(name, xosc.Priority.override)
    event.add_action(f"{name}Action", action)
    event.add_trigger(group)
    return event


def _stop_trigger(ends: list[Part], others: list[str]) -> Part:
    """Any of `ends`, or a collision of the ego, after which motion would mean nothing."""
    hits = [
        xosc.EntityTrigger(
            f"EgoHits{other}",
            0,
            xosc.ConditionEdge.none,
            xosc.CollisionCondition(other),
            "Ego",
            triggeringpoint="stop",
        )
        for other in others
    ]
    trigger = xosc.Trigger("stop")
    for condition in (*ends, *hits):
        trigger.add_conditiongroup(xosc.ConditionGroup("stop").add_condition(condition))
    return trigger


def _scenario(
    title: str,
    defaults: dict[str, float],
    vehicles: dict[str, Part],
    init: Part,
    events: dict[str, Part],
    ends: list[Part],
) -> ElementTree.Element:
    parameters = xosc.ParameterDeclarations()
    for name, value in defaults.items():
        parameters.add_parameter(xosc.Parameter(name, xosc.ParameterType.double, str(value)))
    entities = xosc.Entities()
    for name, vehicle in vehicles.items():
        entities.add_scenario_object(name, vehicle)
    act = xosc.Act("Traffic", _after(0))
    for actor, event in events.items():
        group = xosc.ManeuverGroup(f"{actor}Group").add_actor(actor)
        act.add_maneuver_group(
            group.add_maneuver(xosc.Maneuver(f"{actor}Maneuver").add_event(event))
        )
    storyboard = xosc.StoryBoard(init, _stop_trigger(ends, list(events)))
    storyboard.add_story(xosc.Story("Main").add_act(act))
    root: ElementTree.Element = xosc.Scenario(
        title,
        "verify-scenario",
        parameters,
        entities,
        storyboard,
        xosc.RoadNetwork(ROAD_FILE),
        xosc.Catalog(),
        osc_minor_version=REVISION,
        creation_date=DATE,
    ).get_element()
    return root


def documents() -> dict[str, bytes]:
    """The content of each generated file by its name."""
    roots = {ROAD_FILE: motorway(), "cut_in.xosc": cut_in(), "lead_braking.xosc": lead_braking()}
    for root in roots.values():
        ElementTree.indent(root)
    return {
        name: ElementTree.tostring(root, "utf-8", xml_declaration=True) + b"\n"
        for name, root in roots.items()
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=FOLDER)
    folder = parser.parse_args().folder
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in documents().items():
        (folder / name).write_bytes(content)


if __name__ == "__main__":
    main()
