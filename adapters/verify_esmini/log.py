"""What esmini's log says about a run. esmini carries on after most faults, and only logs them."""

from __future__ import annotations

import re
from dataclasses import dataclass

_ENTRY = re.compile(r"^\[[^\]]*\] \[(warn|error)\] (.*)$", re.MULTILINE)
_WITHOUT_EFFECT = re.compile(
    r"OSI|osi |3D model|Light|light mode|Animation|color format|Environment|[Cc]ategory .* not "
    r"(supported|found)|config file"
)
_SUBSTITUTED = re.compile(
    r"fall(ing)? back|[Ff]allback|revert to|truncating|not supported.*(applying|set to)|"
    r"displacement not supported|moved away from route|Non unique element name|Misspelled"
)
_SKIPPED = re.compile(
    r"not supported|not implemented|Unsupported|random car|without road|Variable .* not found"
)
_FATAL = re.compile(r"Unsupported controller|Invalid s value")


@dataclass(frozen=True)
class Findings:
    """Messages that void a run, and those that a user should see."""

    faults: tuple[str, ...]
    warnings: tuple[str, ...]


def read_findings(text: str) -> Findings:
    """Sort the entries of a log by whether the scenario still ran as it was written."""
    faults, warnings = [], []
    for level, entry in _ENTRY.findall(text):
        message = entry.strip()
        if _FATAL.search(message):
            faults.append(message)
        elif _WITHOUT_EFFECT.search(message) and not message.startswith("Exception"):
            continue
        elif _SUBSTITUTED.search(message):
            # Warnings are counted by their text, so a run's own figures are left out.
            warnings.append("esmini: " + re.sub(r"-?\d+\.\d+", "#", message))
        elif level == "error" or _SKIPPED.search(message):
            faults.append(message)
    return Findings(tuple(dict.fromkeys(faults)), tuple(dict.fromkeys(warnings)))
