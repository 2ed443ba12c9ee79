"""The time and memory that `lambda-edge` itself takes."""

import time
from collections.abc import Sequence

import psutil

from lambda_search import Searcher, create

from .problems import Problem
from .tables import table

_BATCH = 8
_SPAN = 5000


def speed_table(problems: Sequence[Problem], samples: int) -> str:
    header = [
        "problem",
        "samples",
        "ms a sample, first 5,000",
        "last 5,000",
        "peak MB",
        "resume, s",
    ]
    return table("The search's own cost", header, (_measure(p, samples) for p in problems))


def _measure(problem: Problem, samples: int) -> list[str]:
    def fresh() -> Searcher:
        rule = problem.threshold, problem.direction
        return create("lambda-edge", problem.space, threshold=rule[0], direction=rule[1])

    searcher, process = fresh(), psutil.Process()
    batches, seconds, peak = [], [], 0
    for _ in range(samples // _BATCH):
        started = time.process_time()
        x = searcher.ask(_BATCH)
        asked = time.process_time()
        y = problem.f(x)
        evaluated = time.process_time()
        searcher.tell(x, y)
        seconds.append(asked - started + time.process_time() - evaluated)
        batches.append((x, y))
        peak = max(peak, process.memory_info().rss)

    started, resumed = time.process_time(), fresh()
    for x, y in batches:
        resumed.tell(x, y)
    following = resumed.ask(_BATCH)
    resuming = time.process_time() - started
    if following.tobytes() != searcher.ask(_BATCH).tobytes():
        raise SystemExit(f"{problem.name}: the resumed search asks for other points")
    span = min(samples, _SPAN) // _BATCH
    costs = [1e3 * sum(part) / (span * _BATCH) for part in (seconds[:span], seconds[-span:])]
    figures = [*(f"{cost:.1f}" for cost in costs), f"{peak / 1e6:.0f}", f"{resuming:.1f}"]
    return [problem.title, f"{samples:,}", *figures]
