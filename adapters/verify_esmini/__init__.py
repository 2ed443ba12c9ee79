"""esmini, driven through its shared library."""

from verify_esmini.simulator import EsminiSimulator

__all__ = ["EsminiSimulator"]
