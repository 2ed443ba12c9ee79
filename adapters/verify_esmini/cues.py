"""A scenario rewritten so that esmini tells us when an action on the ego starts.

Each such action gets a companion that sets a variable, which is polled after every step. esmini's
own callback would miss what starts while the scenario loads.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass

from lxml import etree

from verify_scenario.drivers.handover import Handover, actions_on, actors
from verify_scenario.openscenario.node import Node

Element = etree._Element

_GROUPS = "Storyboard/Story/Act/ManeuverGroup"
_PRIVATES = "Storyboard/Init/Actions/Private"


@dataclass(frozen=True)
class Cues:
    """The <PrivateAction>s of the ego that concern a driver."""

    root: Node
    ego: str
    handover: Handover
    variables: dict[Node, str]  # for those in stories, in the order of the file
    initial_speed: Node | None  # the last SpeedAction in Init

    @classmethod
    def of(cls, root: Node, ego: str) -> Cues:
        """Read a scenario. Raise `UnsupportedError` where a driver cannot take part in it."""
        handover = Handover.of(root, ego)
        watched, initial_speed = [], None
        for action, in_init in actions_on(root, ego):
            is_speed = action in handover.speed_actions
            if in_init:
                initial_speed = action if is_speed else initial_speed
            elif is_speed or action in handover.activations or action.find("TeleportAction"):
                watched.append(action)
        for group in root.findall(_GROUPS):
            if len(actors(group)) > 1:
                for action in set(group.walk("PrivateAction")) & set(handover.speed_actions):
                    raise action.unsupported(
                        f"this SpeedAction moves other entities as well as '{ego}', "
                        "whose speed belongs to the driver",
                        "Give the ego a ManeuverGroup of its own.",
                    )
        variables = {action: f"verify_scenario_cue_{n}" for n, action in enumerate(watched)}
        return cls(root, ego, handover, variables, initial_speed)

    @property
    def story_speeds(self) -> frozenset[Node]:
        """The SpeedActions outside Init."""
        return frozenset(self.handover.speed_actions).intersection(self.variables)

    def write_into(self, document: Element, muted: Collection[Node]) -> None:
        """Add the cues to the scenario's XML, and take the `muted` SpeedActions out of it."""
        ramps = [action for action in self.handover.speed_actions if _takes_time(action)]
        if not self.handover.activations:
            self._drop_from_init(document, ramps)
        stop_ramps = any(action not in muted for action in ramps)
        for node, group in zip(self.root.findall(_GROUPS), document.findall(_GROUPS), strict=True):
            if self.ego not in actors(node) or not _concerns(node, self.variables):
                continue
            copy, alone = _inline(node, group), len(actors(node)) == 1
            for action, element in _pairs(node, copy):
                if action in self.variables:
                    _raise_flag(_companion(element, self.variables[action]), self.variables[action])
                if alone and stop_ramps and action in self.handover.activations:
                    _hold_speed(_companion(element, f"{self.variables[action]}_hold"), self.ego)
                if action in muted or (alone and _activates(action)):
                    _make_idle(element)
        _declare(document, [*self.variables.values(), _IDLE])

    def _drop_from_init(self, document: Element, actions: Collection[Node]) -> None:
        privates = zip(self.root.findall(_PRIVATES), document.findall(_PRIVATES), strict=True)
        for node, private in privates:
            for action, element in _pairs(node, private):
                if action in actions:
                    private.remove(element)


def complete_activations(root: Node, ego: str, document: Element) -> None:
    """For an ego without a controller, whose activation esmini would never complete."""
    for node, group in zip(root.findall(_GROUPS), document.findall(_GROUPS), strict=True):
        if actors(node) == {ego} and _concerns(node, ()):
            for action, element in _pairs(node, _inline(node, group)):
                if _activates(action):
                    _make_idle(element)
    _declare(document, [_IDLE])


_IDLE = "verify_scenario_idle"


def _activates(action: Node) -> bool:
    return any(action.walk("ActivateControllerAction"))


def _concerns(group: Node, watched: Collection[Node]) -> bool:
    return any(action in watched or _activates(action) for action in group.walk("PrivateAction"))


def _takes_time(action: Node) -> bool:
    speed = action.require("LongitudinalAction/SpeedAction")
    relative = speed.find("SpeedActionTarget/RelativeTargetSpeed")
    is_step = speed.require("SpeedActionDynamics").text("dynamicsShape") == "step"
    return not is_step or (relative is not None and relative.flag("continuous", False))


def _pairs(node: Node, element: Element) -> list[tuple[Node, Element]]:
    return list(zip(node.walk("PrivateAction"), list(element.iter("PrivateAction")), strict=True))


def _inline(node: Node, element: Element) -> Element:
    """Replace an element by its resolved form, which holds the maneuvers from catalogs too."""
    copy = _build(node)
    _parent(element).replace(element, copy)
    return copy


def _build(node: Node) -> Element:
    element = etree.Element(node.tag, dict(node.attributes))
    element.extend(_build(child) for child in node.children)
    return element


def _parent(element: Element) -> Element:
    parent = element.getparent()
    assert parent is not None
    return parent


def _companion(private_action: Element, name: str) -> Element:
    companion = etree.Element("Action", name=name)
    _parent(private_action).addnext(companion)
    return companion


def _make_idle(private_action: Element) -> None:
    action = _parent(private_action)
    action.remove(private_action)
    _raise_flag(action, _IDLE)


def _raise_flag(action: Element, variable: str) -> None:
    holder = etree.SubElement(action, "GlobalAction")
    etree.SubElement(
        etree.SubElement(holder, "VariableAction", variableRef=variable), "SetAction", value="true"
    )


def _hold_speed(action: Element, ego: str) -> None:
    """A SpeedAction that changes nothing, but stops any other that is still running."""
    for tag in ("PrivateAction", "LongitudinalAction", "SpeedAction"):
        action = etree.SubElement(action, tag)
    dynamics = {"dynamicsShape": "step", "dynamicsDimension": "time", "value": "0"}
    target = {"value": "0", "speedTargetValueType": "delta", "continuous": "false"}
    etree.SubElement(action, "SpeedActionDynamics", dynamics)
    holder = etree.SubElement(action, "SpeedActionTarget")
    etree.SubElement(holder, "RelativeTargetSpeed", target, entityRef=ego)


def _declare(document: Element, variables: list[str]) -> None:
    declarations = document.find("VariableDeclarations")
    if declarations is None:
        declarations = etree.Element("VariableDeclarations")
        document.insert(1, declarations)
    for name in variables:
        etree.SubElement(
            declarations, "VariableDeclaration", name=name, variableType="boolean", value="false"
        )
