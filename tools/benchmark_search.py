"""Benchmark the search methods: tables on stdout, figures and finished runs in a folder.

Set VERIFY_SCENARIO_DATA to include the paper's scenario and its published scores.
"""

import shutil
from pathlib import Path

import click

from search_benchmark import figures, problems
from search_benchmark.runs import CONTENDERS, VARIANTS, Results
from search_benchmark.speed import speed_table
from search_benchmark.tables import Tables

_NAMES = [contender.name for contender in (*CONTENDERS, *VARIANTS)]


@click.command(help=__doc__)
@click.option("--out", type=click.Path(path_type=Path), default="benchmark-results/search")
@click.option("--problem", "chosen", multiple=True, help="Only this problem; may be repeated.")
@click.option("--seeds", type=click.IntRange(1), default=10, help="The most seeds for any method.")
@click.option("--redo", type=click.Choice(_NAMES), multiple=True, help="Forget a method's runs.")
@click.option(
    "--cut-in",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="The samples.csv of `verify-scenario grid cut_in.yaml --points 51`.",
)
@click.option(
    "--speed",
    type=click.IntRange(8),
    metavar="SAMPLES",
    help="Instead, time lambda-edge over so many samples in 2-D and 5-D.",
)
def main(
    out: Path,
    chosen: tuple[str, ...],
    seeds: int,
    redo: tuple[str, ...],
    cut_in: Path | None,
    speed: int | None,
) -> None:
    available = _problems(cut_in)
    if speed and not chosen:
        chosen = ("holder", "islands-5d")
    if unknown := set(chosen) - set(available):
        raise click.UsageError(f"no problem {min(unknown)!r}; there are {', '.join(available)}")
    selected = [available[name] for name in chosen or available]
    if speed:
        click.echo(speed_table(selected, speed))
        return
    for name in redo:
        shutil.rmtree(out / name, ignore_errors=True)
    results = Results(out)
    tables = Tables(results, selected, seeds)
    parts = [tables.variants(), tables.savings(0.9), tables.savings(0.95), tables.at_equal_cost()]
    if available["holder"] in selected:
        parts.insert(1, tables.peaks(available["holder"]))
    if paper := problems.paper_data():
        parts.append(tables.against_published(paper / "published_f2.csv"))
    click.echo("\n".join(parts))
    figures.draw_curves(tables, selected, out / "search-curves.png")
    for problem in selected:
        if problem.space.dimension == 2:
            figures.draw_samples(results, problem, out / f"search-samples-{problem.name}.png")


def _problems(cut_in: Path | None) -> dict[str, problems.Problem]:
    found = [problems.holder_table()]
    if paper := problems.paper_data():
        found.append(problems.driving_scenario(paper))
    else:
        click.echo("Skipping the paper's scenario: VERIFY_SCENARIO_DATA has no paper/.", err=True)
    if cut_in:
        found.append(problems.lattice("cut-in", "Our cut-in", cut_in, None, 200))
    return {problem.name: problem for problem in (*found, *problems.synthetic())}


if __name__ == "__main__":
    main()
