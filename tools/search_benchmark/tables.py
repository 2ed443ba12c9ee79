"""The benchmark's results as Markdown tables."""

import csv
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from .problems import Problem
from .runs import CONTENDERS, EDGE, VARIANTS, Contender, Curves, Results

_PUBLISHED_NAMES = {"holder": "holder", "driving": "scenario"}


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return f"### {title}\n\n" + "".join(f"| {' | '.join(line)} |\n" for line in lines)


class Tables:
    """Maps in 2-D are drawn by the paper's referee, the others by the product's classifier."""

    def __init__(self, results: Results, problems: Sequence[Problem], seeds: int) -> None:
        self._results, self._problems, self._seeds = results, problems, seeds
        self._by_name = {contender.name: contender for contender in CONTENDERS}

    def curves(self, problem: Problem, contender: Contender) -> Curves:
        return self._results.curves(problem, contender, self._seeds, problem.space.dimension == 2)

    def savings(self, level: float) -> str:
        rows = []
        for problem in self._problems:
            ours = self.curves(problem, EDGE)
            others = [self.curves(problem, self._by_name[name]) for name in ("lambda", "random")]
            counts = [_count(curves, level) for curves in (ours, *others)]
            rows.append([_title(problem), *counts, *(_ratio(c, ours, level) for c in others)])
        header = ["problem", "`lambda-edge`", "`lambda`", "`random`", "gain on `lambda`"]
        return table(f"Simulations to F2 {level:.2f}", [*header, "gain on `random`"], rows)

    def at_equal_cost(self) -> str:
        rows = []
        for problem in self._problems:
            count = 500 if problem.space.dimension == 2 else 3000
            cells = [
                _f2(self.curves(problem, contender), count) if contender.enters(problem) else ""
                for contender in CONTENDERS
            ]
            rows.append([_title(problem), f"{count:,}", *cells])
        names = [f"`{contender.name}`" for contender in CONTENDERS]
        return table("F2 of every method at equal cost", ["problem", "at", *names], rows)

    def variants(self) -> str:
        rows = []
        for problem in self._problems:
            if problem.name not in ("holder", "driving", "islands-5d"):
                continue
            count = {"holder": 500, "driving": 600}.get(problem.name, 3000)
            for contender in (EDGE, *VARIANTS):
                curves = self.curves(problem, contender)
                final = curves.f2[:, curves.evaluations == count]
                rows.append(
                    [
                        f"{problem.title}, at {count:,}" if contender is EDGE else "",
                        contender.name,
                        str(len(final)),
                        f"{final.mean():.3f}",
                        f"{final.min():.3f}",
                        *(_count(curves, level) for level in (0.9, 0.95)),
                    ]
                )
        header = ["problem", "variant", "seeds", "mean F2", "worst seed", "to 0.90", "to 0.95"]
        return table("Targets, batch size and ablation", header, rows)

    def against_published(self, path: Path) -> str:
        with path.open(newline="", encoding="utf-8") as file:
            published = {
                (row["problem"], row["method"], int(row["evaluations"])): row["mean_f2"]
                for row in csv.DictReader(file)
            }
        problems = [problem for problem in self._problems if problem.name in _PUBLISHED_NAMES]
        rows = []
        for method in dict.fromkeys(method for _, method, _ in published):
            rows.append([f"`{method}`"])
            for problem in problems:
                curves = self.curves(problem, self._by_name[method])
                for count in (500, 1000, 1500):
                    theirs = published[_PUBLISHED_NAMES[problem.name], method, count]
                    ours = curves.mean_at(count)
                    rows[-1].append(f"{'-' if ours is None else f'{ours:.3f}'} ({theirs})")
        header = [f"{p.title}, {count:,}" for p in problems for count in (500, 1000, 1500)]
        return table("F2 here and, in brackets, as published", ["method", *header], rows)

    def peaks(self, holder: Problem) -> str:
        """Holder-Table has one peak in each quadrant."""
        found = []
        for seed in EDGE.seeds(holder, self._seeds):
            x, y = self._results.samples(holder, EDGE, seed)
            hits = [(y > holder.threshold) & ((x > 0) @ [1, 2] == corner) for corner in range(4)]
            found.append(max(hit.argmax() + 1 if hit.any() else np.inf for hit in hits))
        return f"Evaluations until all four peaks of Holder-Table are hit: at most {max(found)}.\n"


def _title(problem: Problem) -> str:
    return problem.title + (" (held out)" if problem.held_out else "")


def _count(curves: Curves, level: float) -> str:
    reached = curves.reach(level)
    return f"> {curves.evaluations[-1]:,}" if reached is None else f"{round(reached, -1):,.0f}"


def _ratio(theirs: Curves, ours: Curves, level: float) -> str:
    needed, own = theirs.reach(level), ours.reach(level)
    if own is None:
        return ""
    return f"> {theirs.evaluations[-1] / own:.1f}" if needed is None else f"{needed / own:.1f}"


def _f2(curves: Curves, count: int) -> str:
    if (mean := curves.mean_at(count)) is None:
        return f"{curves.f2[:, -1].mean():.2f} at {curves.evaluations[-1]:,}"
    return f"{mean:.2f}"
