"""When a driver takes the ego over from the scenario, and what the scenario asks of it then."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from verify_scenario.openscenario.node import Node


@dataclass(frozen=True)
class Handover:
    """The part of a resolved scenario that concerns a driver. Nodes compare by identity."""

    #: The <PrivateAction>s in stories that hand over. Where there are none, it is at time 0.
    activations: tuple[Node, ...]
    #: The <PrivateAction>s, in Init and in stories, that hold a <SpeedAction> for the ego.
    speed_actions: tuple[Node, ...]
    warnings: tuple[str, ...]

    @classmethod
    def of(cls, root: Node, ego: str) -> Handover:
        """Read a scenario. Raise `UnsupportedError` where it would fight the driver."""
        activations, speed_actions, warnings = [], [], []
        from_start = False
        for action, in_init in actions_on(root, ego):
            _refuse_rival(action, in_init, ego)
            if action.find("LongitudinalAction/SpeedAction"):
                speed_actions.append(action)
            switch = _longitudinal_switch(action)
            if switch and in_init:
                from_start = True
            elif switch:
                activations.append(action)
            elif switch is not None and not in_init:
                warnings.append(
                    f"The scenario deactivates the controller of '{ego}', but a driver that has "
                    "taken over keeps the wheel until the run ends."
                )
        if any(node.text("masterEntityRef") == ego for node in root.walk("SynchronizeAction")):
            warnings.append(synchronize_warning(ego))
        return cls(
            () if from_start else tuple(activations),
            tuple(speed_actions),
            tuple(dict.fromkeys(warnings)),
        )


def synchronize_warning(ego: str) -> str:
    """What to say where an entity is timed by an ego that reacts."""
    return (
        f"A SynchronizeAction times another entity by '{ego}'. When the driver brakes, that "
        "entity slows down too, so the encounter differs from one with fixed timing."
    )


def target_speed(action: Node, speed_of: Callable[[str], float]) -> float:
    """The speed at which a <PrivateAction> with a <SpeedAction> aims, given entities' speeds."""
    target = action.require("LongitudinalAction/SpeedAction/SpeedActionTarget/*")
    value = target.number("value")
    if target.tag == "AbsoluteTargetSpeed":
        return value
    reference = speed_of(target.text("entityRef"))
    is_factor = target.text("speedTargetValueType") == "factor"
    return reference * value if is_factor else reference + value


def actions_on(root: Node, entity: str) -> Iterator[tuple[Node, bool]]:
    """Each <PrivateAction> that names an entity as its actor, and whether it is in Init."""
    for private in root.findall("Storyboard/Init/Actions/Private"):
        if private.text("entityRef") == entity:
            yield from ((action, True) for action in private.findall("PrivateAction"))
    for group in root.findall("Storyboard/Story/Act/ManeuverGroup"):
        if entity in actors(group):
            yield from ((action, False) for action in group.walk("PrivateAction"))


def actors(group: Node) -> set[str]:
    """The entities that a <ManeuverGroup> names."""
    return {actor.text("entityRef") for actor in group.findall("Actors/EntityRef")}


def _longitudinal_switch(action: Node) -> bool | None:
    """Whether an action turns longitudinal control on or off; None if it does neither."""
    for tag, name in (
        ("ActivateControllerAction", "longitudinal"),
        ("AssignControllerAction", "activateLongitudinal"),
    ):
        for node in action.walk(tag):
            if name in node.attributes:
                return node.flag(name)
    return None


def _refuse_rival(action: Node, in_init: bool, ego: str) -> None:
    rival = (
        action.find("SynchronizeAction")
        or action.find("LongitudinalAction/SpeedProfileAction")
        or action.find("RoutingAction/FollowTrajectoryAction/TimeReference/Timing")
    )
    if distance := action.find("LongitudinalAction/LongitudinalDistanceAction"):
        only_places = not (distance.flag("continuous") or distance.find("DynamicConstraints"))
        rival = None if in_init and only_places else distance
    if rival:
        raise rival.unsupported(
            f"<{rival.tag}> dictates the speed of '{ego}', which belongs to the driver",
            "Give the ego a SpeedAction instead (and its trajectory <None/> as TimeReference), "
            "or use `driver: none`.",
        )
