"""`relayselect reproduce`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from relayselect.cli import sweeps
from relayselect.cli.terminal import print_table, writing
from relayselect.errors import invalid
from relayselect.extras import require
from relayselect.simulation import paper
from relayselect.simulation.backends import Backend
from relayselect.simulation.channel import FITTED_SNR_DB
from relayselect.simulation.results import Result, write_csv
from relayselect.simulation.sweep import Sweep
from relayselect.text import quoted

_AGREEMENT = 4  # standard errors


def reproduce(
    output: Annotated[Path, Option("--output", "-o", help="The folder for the CSV files and plots.")] = Path("results"),
    quick: Annotated[bool, Option("--quick", help="2,000 slots a point instead of 100,000.")] = False,
    plots: Annotated[bool, Option(help="Whether to make the four plots as well as the tables.")] = True,
    seed: sweeps.Seed = 0,
    scheduler: sweeps.Scheduler = None,
    workers: sweeps.Workers = None,
) -> None:
    """Recompute the paper's Tables I and II and its four plots."""
    if plots:
        require("matplotlib", "plot", "Plotting (--no-plots skips it)")
    try:
        output.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise invalid("", f"Cannot make the folder {quoted(str(output))}: {error.strerror}.") from None
    slots, timed_slots = (2_000, 5) if quick else (paper.PUBLISHED_SLOTS, 50)
    with sweeps.stopping_at_ctrl_c(), sweeps.open_backend(None, scheduler, workers) as backend:
        _print_outages(_run(paper.outage_table(slots, seed), backend, output / "table-2.csv"))
        _print_times(_run(paper.time_table(timed_slots, seed), backend, output / "table-1.csv"))
        if not plots:
            return
        from relayselect.plots.curves import plot_outage, plot_solve_time

        figures = [
            (name, f"{title}; fitted path loss", sweep, plot_outage)
            for name, (title, sweep) in paper.outage_figures(slots, seed).items()
        ]
        figures.append(("time-hops", "N=2, M=3, 3 km", paper.time_figure(timed_slots, seed), plot_solve_time))
        for name, title, sweep, plot in figures:
            results = _run(sweep, backend, output / f"{name}.csv")
            with writing(output / f"{name}.png"):
                plot(results, title, output / f"{name}.png")


def _run(sweep: Sweep, backend: Backend, path: Path) -> list[Result]:
    results: list[Result] = []
    try:
        sweeps.collect(sweep, backend, path.stem, results)
    finally:
        if results:
            with writing(path):
                write_csv(sweep, results, path)
    return results


def _by_point(results: list[Result], width: int) -> list[list[Result]]:
    return [results[start : start + width] for start in range(0, len(results), width)]


def _print_outages(results: list[Result]) -> None:
    print(f"Table II: outage at M=6 over {results[0].slots:,} slots, ours (published).")
    print(f"One constant is fitted: a mean SNR of {FITTED_SNR_DB} dB over 500 m, with no shadowing.\n")
    rows = [
        [row[0].num_pairs, row[0].num_hops, *map(_beside_published, row)]
        for row in _by_point(results, len(paper.COMPARED))
    ]
    print_table(["N", "L", *(method.algorithm for method in paper.COMPARED)], rows)
    distances = [abs(paper.standard_errors_off(result)) for result in results]
    agreeing = sum(distance < _AGREEMENT for distance in distances)
    print(f"\n{agreeing} of {len(results)} agree within {_AGREEMENT} standard errors; at worst {max(distances):.1f}.\n")


def _beside_published(result: Result) -> str:
    ours = f"{result.outage:.5f}" if result.outages else f"<{result.outage_high:.5f}"
    return f"{ours} ({paper.published_outage(result):.5f})"


def _print_times(results: list[Result]) -> None:
    print("Table I: milliseconds a solve. Ours are medians on this machine.\n")
    rows = [
        [
            full.num_pairs,
            full.num_hops,
            paper.PUBLISHED[full.num_pairs, full.num_hops].solve_ms,
            full.solve_ms_p50,
            pruned.solve_ms_p50,
        ]
        for full, pruned in _by_point(results, 2)
    ]
    print_table(["N", "L", "published", "trellis", "optimal"], rows)
