"""Finished metrics from a JSON file."""

from __future__ import annotations

import json
import math
from typing import Any

from verify_scenario.plugins import Ending, Outcome, SimulationError

_NULL = (
    "The command wrote null as min_ttc, which is read as infinite. Many JSON writers turn NaN "
    'into null too; write "inf" to leave no doubt.'
)


def read_metrics(text: str) -> Outcome:
    """Read `{"min_ttc": 1.2, ...}`, which may also stand under a key `metrics`."""
    try:
        document = json.loads(text, object_pairs_hook=_without_repeats, parse_int=float)
    except (ValueError, RecursionError) as error:
        raise SimulationError(f"the metrics are not complete JSON: {error}") from error
    if not isinstance(document, dict):
        raise SimulationError('the metrics must be a JSON object, such as {"min_ttc": 1.2}')
    if (status := document.get("status", "ok")) != "ok":
        raise SimulationError(f"the command reported the status {status!r}: {text.strip()[:300]}")
    nested = document.get("metrics")
    metrics: dict[str, float] = {}
    warnings: tuple[str, ...] = ()
    for name, value in (nested if isinstance(nested, dict) else document).items():
        if value is None and name == "min_ttc":
            metrics[name], warnings = math.inf, (_NULL,)
            continue
        try:
            metrics[name] = float(value)
        except (TypeError, ValueError):
            continue  # a note beside the metrics; the campaign insists on those that it needs
        if math.isnan(metrics[name]):
            raise SimulationError(f"the metric '{name}' is NaN")
    if not metrics:
        raise SimulationError(f"the metrics hold no number: {text.strip()[:300]}")
    ending = Ending.MAX_TIME if document.get("ending") == "max_time" else Ending.STOP_TRIGGER
    return Outcome(None, ending, metrics, warnings)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for name, value in pairs:
        if name in found:
            raise SimulationError(f"the metrics have '{name}' twice")
        found[name] = value
    return found
