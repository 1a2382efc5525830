"""`relayselect simulate`."""

import math
import time
from itertools import product
from pathlib import Path
from typing import Annotated, Any

from pydantic import ValidationError
from typer import Option

from relayselect.cli import sweeps
from relayselect.cli.terminal import PICTURES, check_output, print_table, say, writing
from relayselect.errors import invalid
from relayselect.limits import DEFAULT_TIME_LIMIT_MS
from relayselect.schemas.terms import ALGORITHMS, algorithm_spelling
from relayselect.simulation.channel import ASSUMED_TX_POWER_DBM, Channel
from relayselect.simulation.results import Result, write_csv, write_json
from relayselect.simulation.sweep import Sweep
from relayselect.text import quoted, suggestion

_DEFAULT = Channel()
_MOST_VALUES = 1000


def simulate(
    pairs: Annotated[str, Option(help="N. Each of these four takes a list 2,3 or a range FIRST:LAST:STEP.")] = "2",
    relays: Annotated[str, Option(help="M, relays per layer.")] = "6",
    hops: Annotated[str, Option(help="L.")] = "10",
    tx_power_dbm: Annotated[str, Option(help="Transmit power.")] = f"{ASSUMED_TX_POWER_DBM:g}",
    algorithms: Annotated[str, Option(help="All see the same draws.")] = "optimal,drs,greedy,hop_greedy",
    power_control: Annotated[bool, Option("--power-control", help="Add optimal with power control.")] = False,
    threshold_db: Annotated[float, Option(help="SINR that every pair needs.")] = 3,
    interference: Annotated[bool, Option(help="Whether the transmitters of a hop interfere.")] = True,
    distance_km: Annotated[float, Option(help="From source to destination.")] = _DEFAULT.distance_km,
    path_loss_exponent: Annotated[float, Option(help="As in the paper.")] = _DEFAULT.path_loss_exponent,
    reference_loss_db: Annotated[float, Option(help="Path loss at 1 m; fitted.")] = _DEFAULT.reference_loss_db,
    noise_power_dbm: Annotated[float, Option(help="Our assumption.")] = _DEFAULT.noise_power_dbm,
    shadowing_db: Annotated[float, Option(help="Standard deviation, fixed for a run.")] = _DEFAULT.shadowing_db,
    fading: Annotated[bool, Option(help="Rayleigh, redrawn for each slot.")] = True,
    slots: Annotated[int, Option(help="Stop a point after this many slots.")] = 10_000,
    outages: Annotated[int | None, Option(help="Or once every algorithm has this many outages.")] = None,
    time_limit_ms: Annotated[float, Option(help="For each solve.")] = DEFAULT_TIME_LIMIT_MS,
    seed: sweeps.Seed = 0,
    output: Annotated[
        list[Path] | None, Option("--output", "-o", help="A .csv, .json, .png or .svg file. May be repeated.")
    ] = None,
    url: Annotated[str | None, Option(help="Be the simulated network of this running service.")] = None,
    scheduler: sweeps.Scheduler = None,
    workers: sweeps.Workers = None,
) -> None:
    """Estimate outage over simulated channels."""
    for path in output or ():
        check_output(path, (".csv", ".json", *PICTURES))
    swept = {"pairs": pairs, "relays": relays, "hops": hops, "tx-power-dbm": tx_power_dbm}
    sweep = _checked_sweep(
        points=list(product(*(_values(text, flag) for flag, text in swept.items()))),
        methods=[(name, False) for name in _algorithms(algorithms)] + [("optimal", True)] * power_control,
        channel={
            "distance_km": distance_km,
            "path_loss_exponent": path_loss_exponent,
            "reference_loss_db": reference_loss_db,
            "noise_power_dbm": noise_power_dbm,
            "shadowing_db": shadowing_db,
            "fading": fading,
        },
        threshold_db=threshold_db,
        interference=interference,
        slots=slots,
        outages=outages,
        time_limit_ms=time_limit_ms,
        seed=seed,
    )
    results: list[Result] = []
    with sweeps.stopping_at_ctrl_c():
        try:
            with sweeps.open_backend(url, scheduler, workers) as backend:
                began = time.perf_counter()
                sweeps.collect(sweep, backend, "Simulating", results)
                decisions, seconds = sum(result.slots for result in results), time.perf_counter() - began
                say(f"{decisions:,} decisions in {seconds:.3g} s: {decisions / seconds:,.0f} a second in all.")
        finally:
            if results:
                _print_results(results)
                for path in output or ():
                    _save(sweep, results, path)


def _values(text: str, flag: str) -> list[float]:
    """The numbers in a list such as 2,3,8:14:2, where a range includes its end."""
    values: list[float] = []
    for part in text.split(","):
        try:
            numbers = [float(number) for number in part.split(":")]
            first, last, step = numbers if len(numbers) > 2 else (numbers[0], numbers[-1], 1)
            count = math.floor((last - first) / step + 1e-9) + 1
        except (ValueError, ArithmeticError):
            count = 0
        if not 1 <= count <= _MOST_VALUES:
            raise invalid("", f"--{flag} {quoted(part)}: expected a number, or FIRST:LAST:STEP of up to 1000 values.")
        values += [round(first + index * step, 9) for index in range(count)]
    if flag != "tx-power-dbm" and not all(value.is_integer() for value in values):
        raise invalid("", f"--{flag} {quoted(text)}: expected whole numbers.")
    return list(dict.fromkeys(values))


def _algorithms(text: str) -> list[str]:
    names = list(dict.fromkeys(str(algorithm_spelling(name)) for name in text.split(",")))
    for name in names:
        if name not in ALGORITHMS:
            hint = suggestion(name, ALGORITHMS)
            raise invalid("", f"--algorithms: {quoted(name)} is none of {', '.join(ALGORITHMS)}.{hint}")
    return names


def _checked_sweep(**fields: Any) -> Sweep:
    try:
        return Sweep.model_validate(fields)
    except ValidationError as error:
        details = error.errors()[0]
        flag = "".join(f"--{str(name).replace('_', '-')}: " for name in details["loc"][-1:])
        raise invalid("", flag + details["msg"].removeprefix("Value error, ")) from None


def _print_results(results: list[Result]) -> None:
    rows = [_row(result) for result in results]
    headings = [heading for heading in rows[0] if any(row[heading] is not None for row in rows)]
    print_table(headings, ([row[h] if row[h] is not None else "" for h in headings] for row in rows), ["Algorithm"])
    if unproved := sum(result.unproved for result in results):
        say(f"note: {unproved:,} outages were cut short by the time limit, and might be none. Raise --time-limit-ms.")


def _row(result: Result) -> dict[str, object]:
    return {
        "N": result.num_pairs,
        "M": result.num_relays,
        "L": result.num_hops,
        "dBm": f"{result.tx_power_dbm:g}",
        "Algorithm": result.series,
        "Slots": result.slots,
        "Outage": f"{result.outage:.4g}" if result.outages else f"<{result.outage_high:.2g}",
        "95% interval": f"{result.outage_low:.3g}..{result.outage_high:.3g}",
        "Power": result.mean_power_scale and f"{result.mean_power_scale:.0%}",
        "Solve ms\np50/p99": f"{result.solve_ms_p50:g}/{result.solve_ms_p99:g}",
        "Latency ms\np50/p99": result.latency_ms_p50 and f"{result.latency_ms_p50:g}/{result.latency_ms_p99:g}",
        "Decisions/s\nper connection": result.decisions_per_s and round(result.decisions_per_s),
    }


def _save(sweep: Sweep, results: list[Result], path: Path) -> None:
    with writing(path):
        if path.suffix.lower() in PICTURES:
            from relayselect.plots.curves import plot_outage

            plot_outage(results, _title(sweep), path)
        else:
            (write_csv if path.suffix.lower() == ".csv" else write_json)(sweep, results, path)


def _title(sweep: Sweep) -> str:
    columns = zip(("N={}", "M={}", "L={}", "{:g} dBm"), zip(*sweep.points, strict=True), strict=True)
    fixed = [form.format(values[0]) for form, values in columns if len(set(values)) == 1]
    radio = f"{'interference' if sweep.interference else 'no interference'}, threshold {sweep.threshold_db:g} dB"
    channel = f"{sweep.channel.distance_km:g} km, {sweep.channel.shadowing_db:g} dB shadowing"
    fitted = ["fitted path loss"] * (sweep.channel.reference_loss_db == _DEFAULT.reference_loss_db)
    return ", ".join([*fixed, radio, channel, *fitted, f"seed {sweep.seed}"])
