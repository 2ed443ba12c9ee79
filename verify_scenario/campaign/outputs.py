"""Handing a result to the report plugins."""

from __future__ import annotations

import logging
from collections.abc import Collection

from verify_scenario.analysis.result import Result
from verify_scenario.campaign.folder import writing
from verify_scenario.plugins import discovery

_log = logging.getLogger(__name__)


def write_outputs(result: Result, only: Collection[str] | None = None) -> None:
    """Run every report plugin. One from another package may fail without stopping the rest."""
    for name, entry in discovery.entry_points("report").items():
        if only is not None and name not in only:
            continue
        try:
            with writing(result.folder):
                entry.load()(result)
        except (Exception, SystemExit) as error:
            if entry.dist and entry.dist.name == "verify-scenario":
                raise
            _log.warning("The report plugin '%s' failed: %s: %s", name, type(error).__name__, error)
