"""An OpenSCENARIO file with parameters, and the files that it refers to."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from verify_scenario.errors import InputError, suggest
from verify_scenario.openscenario.controllers import assign_driver
from verify_scenario.openscenario.node import Node
from verify_scenario.openscenario.parameters import (
    Declaration,
    Value,
    bind,
    enforce,
    read_declarations,
)
from verify_scenario.openscenario.resolution import Resolver
from verify_scenario.openscenario.sources import Sources
from verify_scenario.openscenario.xmlfile import parse, to_node

DriverMode = Literal["scenario", "none", "closed-loop", "esmini"]


@dataclass(frozen=True)
class Resolved:
    """A template under one set of values. Files are given by their key in `Sources`."""

    root: Node
    parameters: Mapping[str, Value]
    road: str | None
    catalogs: Mapping[str, str]
    attachments: Mapping[str, str]  # by their path as written


class Template:
    """A parsed template, with the ego's controller as the chosen driver needs it."""

    def __init__(
        self,
        source: Path | Sources,
        ego: str | None = None,
        driver: DriverMode = "scenario",
        controller: str | None = None,
        properties: Mapping[str, str] | None = None,
    ) -> None:
        self.sources = source if isinstance(source, Sources) else Sources.open(source)
        self.name = self.sources.name(self.sources.scenario)
        self.driver = driver
        self.xml = parse(self.sources.files[self.sources.scenario], self.name)
        self.root = to_node(self.xml, self.name)
        _require_scenario(self.root)
        self._ego = ego
        if driver != "scenario":
            try:
                assign_driver(self.xml, self.ego, driver, controller, properties or {})
            except InputError as error:
                raise error.at(self.name, None) from None
            self.root = to_node(self.xml, self.name)
        self.declarations = read_declarations(self.root)
        self._by_name = {declaration.name: declaration for declaration in self.declarations}
        self._resolver = Resolver(self.root, self.sources)
        self._has_attachments = any(self.root.walk("File"))

    def with_driver(
        self,
        driver: DriverMode,
        controller: str | None = None,
        properties: Mapping[str, str] | None = None,
    ) -> Template:
        """The same files under another driver."""
        return Template(self.sources, self._ego, driver, controller, properties)

    @property
    def entities(self) -> list[str]:
        """The names of the scenario's objects."""
        return [node.text("name") for node in self.root.findall("Entities/ScenarioObject")]

    @property
    def ego(self) -> str:
        """The entity under test: the one that was named, or else `Ego` in any letter case."""
        names, wanted = self.entities, self._ego or "Ego"
        alike = [name for name in names if name.casefold() == wanted.casefold()]
        if wanted in names:
            return wanted
        if len(alike) == 1:
            return alike[0]
        if self._ego:
            raise InputError(f"the template has no entity '{wanted}'", suggest(wanted, names))
        raise self.root.require("Entities").error(
            "no single entity is named Ego",
            f"Name the entity under test, by `ego:` in the spec or --ego: {', '.join(names)}.",
        )

    @property
    def has_inner_constraints(self) -> bool:
        """Whether only `resolve` can tell if values are valid."""
        return self._resolver.has_inner_constraints

    def declaration(self, name: str) -> Declaration:
        """The global parameter of this name."""
        if name not in self._by_name:
            raise InputError(
                f"{self.sources.scenario} declares no parameter '{name}'",
                suggest(name, self._by_name),
            )
        return self._by_name[name]

    def resolve(self, values: Mapping[str, Value], *, constrained: bool = True) -> Resolved:
        """Work out every parameter and reference; `ConstraintError` where values are invalid."""
        for name in values:
            self.declaration(name)
        scope = bind(self.declarations, values)
        if constrained:
            enforce(self.declarations, scope)
        root, catalogs = self._resolver.resolve(scope)
        road = None
        attachments = {}
        node = root.find("RoadNetwork/LogicFile") or root
        try:
            if node is not root and node.text("filepath").strip():
                road = self.sources.road(node.text("filepath"))
            for node in root.walk("File") if self._has_attachments else ():
                written = node.text("filepath", "")
                if node.file == self.name and (key := self.sources.attachment(written)):
                    attachments[written] = key
        except InputError as error:
            raise error.at(node.file, node.line) from None
        return Resolved(root, scope, road, catalogs, attachments)


def _require_scenario(root: Node) -> None:
    if root.tag != "OpenSCENARIO":
        raise root.error(f"this is <{root.tag}>, not OpenSCENARIO XML", "Name an .xosc file.")
    if root.find("ParameterValueDistribution"):
        raise root.error(
            "this is a ParameterValueDistribution, not a scenario",
            "Run it as the spec, or name its ScenarioFile here.",
        )
    if root.find("Catalog"):
        raise root.error("this is a catalog, not a scenario", "Name a file with a Storyboard.")
    root.require("Entities")
    root.require("Storyboard")
