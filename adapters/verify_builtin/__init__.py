"""The built-in simulator: a kinematic OpenSCENARIO player for roads without junctions."""

from verify_builtin.simulator import BuiltinSimulator

__all__ = ["BuiltinSimulator"]
