"""Driving functions in closed loop, and the vehicle model that all simulators share."""
