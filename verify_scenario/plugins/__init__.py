"""What a simulator, driver, metric or report plugin implements, and what it is given."""

from verify_scenario.drivers.interface import Body, Control, Driver, Lane, Observation
from verify_scenario.drivers.loop import ClosedLoop
from verify_scenario.errors import InputError, SimulationError, UnsupportedError
from verify_scenario.metrics.interface import Metric
from verify_scenario.openscenario.concrete import ConcreteScenario
from verify_scenario.plugins.simulator import Connection, Ending, Outcome, Simulator
from verify_scenario.trace import Trace

__all__ = [
    "Body",
    "ClosedLoop",
    "ConcreteScenario",
    "Connection",
    "Control",
    "Driver",
    "Ending",
    "InputError",
    "Lane",
    "Metric",
    "Observation",
    "Outcome",
    "SimulationError",
    "Simulator",
    "Trace",
    "UnsupportedError",
]
