import csv
import json
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import httpx
import numpy as np
import pytest
from pytest import approx
from scipy.stats import binomtest

from relayselect import Client, RelaySelectError, select
from relayselect.simulation import paper
from relayselect.simulation.backends import Backend, on_dask, on_this_machine, through_service
from relayselect.simulation.channel import Channel, Point
from relayselect.simulation.in_process import run_block
from relayselect.simulation.results import wilson_interval
from relayselect.simulation.runner import run_sweep
from relayselect.simulation.sweep import Method, Sweep
from relayselect.simulation.tally import Durations
from servers import COMMAND, PATIENCE_S, answers, free_port, run_command, running, wait_until

SWEEP = Sweep(
    points=(Point(2, 4, 4, 39), Point(3, 4, 3, 60)),
    methods=(Method("optimal"), Method("drs"), Method("optimal", power_control=True)),
    channel=Channel(shadowing_db=2),
    threshold_db=-3,
    slots=600,
    seed=5,
)


def in_this_process(sweep):
    with ThreadPoolExecutor(1) as executor:
        return list(run_sweep(sweep, Backend(executor, run_block, 1)))


def counts(results):
    return [(result.slots, result.outages) for result in results]


def test_the_published_outages_are_reproduced():
    results = in_this_process(paper.outage_table(slots=4_000, seed=1))
    assert len(results) == 28 and max(abs(paper.standard_errors_off(result)) for result in results) < 4


def test_that_comparison_notices_half_a_decibel():
    sweep = paper.outage_table(slots=4_000, seed=1)
    louder = sweep.model_copy(update={"points": (sweep.points[0]._replace(tx_power_dbm=30.5),)})
    assert paper.standard_errors_off(in_this_process(louder)[0]) < -4


def test_the_channel_has_the_stated_statistics():
    point = Point(2, 20, 10, 30)
    fading = Channel(shadowing_db=0).draw(point, seed=0, block=0, num_slots=100)
    assert 10 * np.log10(fading.mean()) == approx(5.77, abs=0.03) and fading.std() == approx(fading.mean(), rel=0.01)
    shadowing = [10 * np.log10(Channel(fading=False).draw(point, 0, block, 2)) for block in (0, 1)]
    assert np.array_equal(*shadowing) and shadowing[0].std() == approx(8, rel=0.05)
    assert Channel(distance_km=10).mean_snr_db(point) == approx(5.77 - 36 * np.log10(2), abs=0.001)


def test_a_seed_gives_the_same_counts_in_process_on_two_workers_and_over_http(server):
    expected = in_this_process(SWEEP)
    assert all(0 < result.outages < result.slots for result in expected)
    with on_this_machine(2) as backend:
        assert counts(run_sweep(SWEEP, backend)) == counts(expected)
    with Client(server.url) as client, through_service(client, 2) as backend:
        remote = list(run_sweep(SWEEP, backend))
    assert counts(remote) == counts(expected)
    assert remote[0].latency_ms_p99 >= remote[0].latency_ms_p50 > remote[0].solve_ms_p50
    assert counts(in_this_process(SWEEP.model_copy(update={"seed": 6}))) != counts(expected)


def test_dask_gives_the_same_counts_though_a_worker_is_killed(tmp_path):
    sweep = SWEEP.model_copy(update={"slots": 10_000})
    port, status_port = free_port(), free_port()
    address, dask = f"tcp://127.0.0.1:{port}", [sys.executable, "-m", "dask"]
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address"]
    with ExitStack() as stack:

        def start(*arguments):
            return stack.enter_context(running([*dask, *arguments], cwd=tmp_path, stderr=subprocess.DEVNULL))

        start("scheduler", "--port", str(port), *local, f"127.0.0.1:{status_port}")
        wait_until(lambda: answers(f"http://127.0.0.1:{status_port}/health"))
        workers = [start("worker", address, "--no-nanny", "--nthreads", "1", *local, "127.0.0.1:0") for _ in range(2)]
        wait_until(lambda: httpx.get(f"http://127.0.0.1:{status_port}/json/counts.json").json()["workers"] == 2)
        done = []

        def kill_one_midway(slots):
            done.append(slots)
            if len(done) == 10:
                workers[0].kill()

        with on_dask(address) as backend:
            results = list(run_sweep(sweep, backend, kill_one_midway))
        assert workers[0].poll() == -signal.SIGKILL
    assert counts(results) == counts(in_this_process(sweep))


def test_a_point_stops_at_a_count_of_outages_whatever_the_number_of_workers():
    sweep = SWEEP.model_copy(update={"slots": 10**9, "outages": 20})
    results = in_this_process(sweep)
    assert all(result.outages >= 20 and result.slots < 20_000 for result in results)
    with ThreadPoolExecutor(3) as executor:
        assert counts(run_sweep(sweep, Backend(executor, run_block, 3))) == counts(results)


def test_the_simulated_network_catches_a_service_that_lies():
    def flatter(request):
        answer = select(**json.loads(request.content))
        return httpx.Response(200, json=answer.model_dump() | {"margin": answer.margin * 1.01})

    client = Client(transport=httpx.MockTransport(flatter))
    with through_service(client, 1) as backend, pytest.raises(RelaySelectError, match="but its relays give"):
        list(run_sweep(SWEEP, backend))


@pytest.mark.parametrize("events", [0, 1, 40, 100])
def test_the_interval_is_wilsons(events):
    assert wilson_interval(events, 100) == approx(binomtest(events, 100).proportion_ci(method="wilson"), abs=1e-6)


def test_percentiles():
    durations = Durations()
    for milliseconds in range(1, 1001):
        durations.add(milliseconds)
    assert [durations.percentile(50), durations.percentile(99)] == approx([500, 990], rel=0.01)


def test_simulate_writes_every_format(tmp_path):
    arguments = ["--tx-power-dbm", "20:60:20", "--algorithms", "Optimal", "--power-control", "--threshold-db", -9]
    files = ["-o", "r.csv", "-o", "r.json", "-o", "r.svg"]
    result = run_command("simulate", *arguments, *files, "--slots", 100, "--seed", 3, cwd=tmp_path)
    assert "<0.037" in result.stdout and "optimal + power control" in result.stdout
    document, rows = json.loads((tmp_path / "r.json").read_text()), (tmp_path / "r.csv").read_text().splitlines()
    assert (document["format_version"], document["complete"], document["settings"]["seed"]) == (1, True, 3)
    saved = [(int(row["outages"]), row["seed"]) for row in csv.DictReader(rows)]
    assert saved == [(result["outages"], "3") for result in document["results"]] and len(saved) == 6
    assert "upper bound" in (tmp_path / "r.svg").read_text()


def test_ctrl_c_keeps_the_finished_points(tmp_path):
    arguments = ["--tx-power-dbm", "0,90", "--no-interference", "--slots", "1000000000", "--outages", "10"]
    command = [*COMMAND, "simulate", *arguments, "-o", tmp_path / "r.json"]
    with running(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        assert "point 1 of 2" in process.stderr.readline()
        process.send_signal(signal.SIGINT)
        assert process.wait(PATIENCE_S) == 130
    document = json.loads((tmp_path / "r.json").read_text())
    assert not document["complete"] and {result["tx_power_dbm"] for result in document["results"]} == {0}


def test_reproduce_makes_both_tables_and_four_plots(tmp_path):
    result = run_command("reproduce", "--quick", "-o", tmp_path)
    assert "28 of 28 agree" in result.stdout and "fitted" in result.stdout and "944.0" in result.stdout
    assert (len(list(tmp_path.glob("*.png"))), len(list(tmp_path.glob("*.csv")))) == (4, 6)
