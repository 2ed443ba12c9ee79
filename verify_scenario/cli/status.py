"""Exit statuses."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from verify_scenario.store.record import Record

DONE = 0
CRITICAL = 1
BAD_INPUT = 2
INCOMPLETE = 3
INTERRUPTED = 130


def status_of(record: Record, *, fail_on_critical: bool) -> int:
    """What a campaign tells a pipeline. Its ground-truth grid counts too."""
    verdicts, truth = {sample.critical for sample in record.samples}, record.truth
    if None in verdicts or not record.complete or (truth and not truth.known.all()):
        return INCOMPLETE
    is_critical = True in verdicts or (truth and truth.critical.any())
    return CRITICAL if fail_on_critical and is_critical else DONE
