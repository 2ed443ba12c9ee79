"""OpenDRIVE roads in plan view: reference lines, lanes, and the reading of both."""
