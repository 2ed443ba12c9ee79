"""Driving functions that are delivered as FMI 2 or 3 co-simulation units."""

from verify_fmu.driver import FmuDriver

__all__ = ["FmuDriver"]
