"""Criticality metrics, computed from traces alone so that all simulators are judged alike."""
