"""Any simulator that can be started from a command line."""

from verify_command.simulator import CommandSimulator

__all__ = ["CommandSimulator"]
