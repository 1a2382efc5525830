"""`relayselect.simulate`, on which the command of the same name is built."""

from collections.abc import Callable, Iterable
from numbers import Integral
from typing import TYPE_CHECKING

from relayselect.errors import RelaySelectError, invalid
from relayselect.model.limits import DEFAULT_TIME_LIMIT_MS
from relayselect.simulation import defaults
from relayselect.simulation.arguments import Algorithms, read_methods, read_points, read_sweep
from relayselect.simulation.backends import open_backend
from relayselect.simulation.report import Simulation
from relayselect.simulation.rules import Rule
from relayselect.simulation.runner import Backend, run_sweep
from relayselect.simulation.sweep import Sweep

if TYPE_CHECKING:
    from relayselect.client import Client


def simulate(
    *,
    num_pairs: int | Iterable[int] = defaults.NUM_PAIRS,
    num_relays: int | Iterable[int] = defaults.NUM_RELAYS,
    num_hops: int | Iterable[int] = defaults.NUM_HOPS,
    tx_power_dbm: float | Iterable[float] = defaults.TX_POWER_DBM,
    delay_slots: int | Iterable[int] = 0,
    algorithms: Algorithms = defaults.ALGORITHMS,
    objective: str | Iterable[str] = "max_min",
    keep_within_db: float | Iterable[float] | None = None,
    power_control: bool = False,
    threshold_db: float = defaults.THRESHOLD_DB,
    interference: bool = True,
    distance_km: float = defaults.DISTANCE_KM,
    path_loss_exponent: float = defaults.PATH_LOSS_EXPONENT,
    reference_loss_db: float = defaults.REFERENCE_LOSS_DB,
    noise_power_dbm: float = defaults.NOISE_POWER_DBM,
    shadowing_db: float = defaults.SHADOWING_DB,
    fading: bool = True,
    correlation: float | None = None,
    doppler_hz: float | None = None,
    slot_ms: float | None = None,
    track_relays: bool = False,
    slots: int = defaults.SLOTS,
    outages: int | None = None,
    time_limit_ms: float = DEFAULT_TIME_LIMIT_MS,
    seed: int = 0,
    workers: int = 1,
    scheduler: str | None = None,
    client: "Client | None" = None,
    progress: Callable[[Simulation], None] | None = None,
) -> Simulation:
    """Estimate the outage probability of relay selection algorithms, all on the same random channels.

    >>> def first_relays(gains, thresholds):
    ...     return [[pair] * (len(gains) - 1) for pair in range(len(thresholds))]
    >>> result = simulate(num_hops=3, tx_power_dbm=55, interference=False, shadowing_db=0, slots=200,
    ...                   algorithms=["optimal", first_relays])
    >>> [row["algorithm"] for row in result.rows]
    ['optimal', 'first_relays']

    The first five arguments take a number or a list. Every combination of them is one *point*.

    Args:
        num_pairs: N, the source-destination pairs.
        num_relays: M, the relays in each layer. At least N.
        num_hops: L, the hops from a source to its destination, across L - 1 layers of relays.
        tx_power_dbm: The transmit power of every node, in dBm.
        delay_slots: The slots from measuring the gains to using the relays chosen from them. A delay
            needs `correlation` or `doppler_hz`.
        algorithms: A list of our algorithms' names, your own functions and "module:function" strings, or
            a dict of them by name. A function is called as `function(gains, thresholds)`. `gains` is
            a list of L [transmitter, receiver] matrices of linear SNR, shaped (N, M), (M, M), ..., (M, N),
            and `thresholds` the (N,) linear SINRs that the pairs need. It returns (N, L - 1) relay numbers,
            from 0 and distinct within a layer. It may change its arguments, and should keep no state.
        objective: What "optimal" maximises: "max_min" or "leximin", or a list of both to compare them.
        keep_within_db: A number of dB or a list. Each adds a max-min "optimal" that changes as few relays from
            slot to slot as it can while its margin stays this near the best.
        power_control: Whether to add a max-min "optimal" with power control to the algorithms.
        threshold_db: The SINR that every pair needs on every hop, in dB.
        interference: Whether the transmitters of a hop interfere with each other.
        distance_km: From the sources to the destinations, in km. Each hop is 1 / L of it.
        path_loss_exponent: The power of the distance by which a signal weakens.
        reference_loss_db: The path loss at 1 m, in dB. The default is fitted to the paper's outages.
        noise_power_dbm: The noise power at every receiver, in dBm.
        shadowing_db: The standard deviation of log-normal shadowing, in dB. It is drawn once for each link.
        fading: Whether there is Rayleigh fading. By default it is independent from slot to slot.
        correlation: From 0 to 1, that of a link's complex amplitude in consecutive slots (Gauss-Markov fading).
        doppler_hz: Instead of `correlation`, the largest Doppler shift in Hz (Clarke's model). Needs `slot_ms`.
        slot_ms: The length of a slot, in ms.
        track_relays: Whether to report each pair's outage and the changes of relay per slot. That is slower,
            as every slot is solved in full. Correlated fading, leximin and `keep_within_db` turn it on.
        slots: The slots to simulate at each point.
        outages: Stop a point early, once every algorithm has had this many outages.
        time_limit_ms: The time limit of each solve by one of our algorithms, in ms.
        seed: The same seed gives the same counts, wherever the simulation runs.
        workers: The processes to run in, where 1 is the caller's own. With `client`, the connections.
        scheduler: The address of a Dask scheduler to run on, such as "tcp://127.0.0.1:8786".
        client: A `Client` whose service is to choose the relays. Its answers are checked.
        progress: Called with the unfinished result after each block of slots. See its `share_done`.

    Returns:
        A result that prints as a table. It has `rows`, `plot()` and `save(path)`.

    Raises:
        InvalidInputError: An argument is wrong, or your function failed or returned illegal relays.
        RelaySelectError: A worker, the scheduler or the service failed. An error during the run, or a
            KeyboardInterrupt, has the result of the points that were done as its attribute `finished`.
    """
    sweep = read_sweep(
        points=read_points(
            num_pairs=num_pairs,
            num_relays=num_relays,
            num_hops=num_hops,
            tx_power_dbm=tx_power_dbm,
            delay_slots=delay_slots,
        ),
        methods=read_methods(algorithms, objective, keep_within_db, power_control),
        channel={
            "distance_km": distance_km,
            "path_loss_exponent": path_loss_exponent,
            "reference_loss_db": reference_loss_db,
            "noise_power_dbm": noise_power_dbm,
            "shadowing_db": shadowing_db,
            "fading": fading,
            "correlation": correlation,
            "doppler_hz": doppler_hz,
            "slot_ms": slot_ms,
        },
        threshold_db=threshold_db,
        interference=interference,
        track_relays=track_relays,
        slots=slots,
        outages=outages,
        time_limit_ms=time_limit_ms,
        seed=seed,
    )
    _check_backend(sweep, workers, scheduler, client)
    simulation = Simulation(sweep)
    try:
        with open_backend(int(workers), scheduler, client) as backend:
            fill(simulation, backend, progress)
    except (RelaySelectError, KeyboardInterrupt) as error:
        vars(error)["finished"] = simulation
        raise
    return simulation


def fill(simulation: Simulation, backend: Backend, progress: Callable[[Simulation], None] | None = None) -> None:
    """Run a simulation's sweep. Each point is added as it finishes, so it is kept whatever ends the run."""

    def advance(slots: int) -> None:
        simulation.slots_done += slots
        if progress is not None:
            progress(simulation)

    for result in run_sweep(simulation.sweep, backend, advance):
        simulation.results.append(result)


def _check_backend(sweep: Sweep, workers: object, scheduler: str | None, client: "Client | None") -> None:
    if not isinstance(workers, Integral) or int(workers) < 1:
        raise invalid("/workers", "Expected a whole number, 1 or more.")
    if scheduler is not None and not isinstance(scheduler, str):
        raise invalid("/scheduler", 'Expected an address, such as "tcp://127.0.0.1:8786".')
    if client is None:
        return
    if not hasattr(client, "select"):
        raise invalid("/client", "Expected a relayselect.Client, such as Client(url).")
    if scheduler is not None:
        raise invalid("", "Give a service or a Dask scheduler, not both.")
    if any(isinstance(method.algorithm, Rule) for method in sweep.methods):
        raise invalid("/algorithms", "A service cannot run your own function. Simulate on this machine or on Dask.")
