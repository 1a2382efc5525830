"""Inspections and backbones against brute force, and at their limits."""

from itertools import pairwise

import pytest

from connectivity_oracle import Routes, random_request
from relayselect.model.deadline import Deadline
from relayselect.operations.backbone import prepare_backbone
from relayselect.operations.inspect import prepare_inspect
from relayselect.settings import Budget

NEVER_MS = 1e9


def inspect(request, limit_ms=NEVER_MS):
    return prepare_inspect(request, Budget()).run(Deadline(limit_ms))


def backbone(request, limit_ms=NEVER_MS):
    return prepare_backbone(request, Budget()).run(Deadline(limit_ms))


def check_inspection(request):
    answer, oracle = inspect(request), Routes(request)
    assert answer.status == "optimal"
    assert {node.name: node.num_broken for node in answer.critical} == oracle.critical(oracle.allowed)
    assert all(a.num_broken >= b.num_broken for a, b in pairwise(answer.critical))
    assert (answer.num_connections, answer.num_working) == (len(oracle.wanted), len(oracle.working(oracle.allowed)))
    assert {(link.tx, link.rx) for link in answer.one_way} == {
        (a, b) for a, b in oracle.usable if (b, a) not in oracle.usable
    }
    for link in answer.links + answer.one_way:
        assert (link.forward, link.reverse) == (oracle.readings[link.tx, link.rx], oracle.readings[link.rx, link.tx])
    check_unreachable(answer, oracle)
    if "pairs" in request or "gateways" in request:
        check_routes(answer, oracle, "pairs" in request)
        for node in answer.critical:
            assert set(node.cut_off) == {source for source, _ in oracle.broken(oracle.allowed, node.name)}


def check_unreachable(answer, oracle):
    missing = [
        {source, *goals} for (source, goals), routes in zip(oracle.wanted, oracle.routes, strict=True) if not routes
    ]
    assert all(ends & {entry.source for entry in answer.unreachable} for ends in missing)
    for entry in answer.unreachable:
        goals = oracle.gateways or {entry.destination}
        assert {entry.source, *goals} in missing
        cures = [
            oracle.strength([a, b])
            for a, b in oracle.readings
            if (oracle.readings[a, b] or oracle.readings[b, a] or answer.unit == "snr_db")
            and any(oracle.onwards([entry.source], goals, oracle.usable | {(a, b), (b, a)}))
        ]
        assert entry.is_enough == bool(cures)
        assert not cures or entry.nearest.forward == max(cures)


def check_routes(answer, oracle, is_in_order):
    entries = answer.routes if is_in_order else sorted(answer.routes, key=lambda entry: entry.source)
    for number, (entry, routes) in enumerate(zip(entries, oracle.routes, strict=True)):
        assert entry.is_settled
        assert entry.route in routes if routes else entry.route is None
        best = oracle.best_pair_strength(number)
        if best is None:
            assert entry.backup is None
            assert not routes or entry.route_weakest.forward == max(map(oracle.strength, routes))
        else:
            assert entry.backup in routes and entry.backup != entry.route
            assert set(entry.route[1:-1]).isdisjoint(entry.backup[1:-1])
            assert entry.route_weakest.forward == oracle.strength(entry.route)
            assert entry.route_weakest.forward >= entry.backup_weakest.forward == oracle.strength(entry.backup) == best


def check_backbone(request):
    answer, oracle = backbone(request), Routes(request)
    relays, survive_failure = set(answer.relays), request["survive_failure"]
    assert relays <= oracle.allowed and oracle.suffice(relays, survive_failure)
    assert not any(oracle.suffice(relays - {name}, survive_failure) for name in relays)
    assert answer.status == "optimal"
    assert answer.cost == answer.cost_bound == pytest.approx(oracle.cost(relays))
    assert answer.cost == pytest.approx(oracle.least_cost(survive_failure))
    assert {node.name: node.num_broken for node in answer.critical} == oracle.critical(relays)


def test_inspections_agree_with_brute_force():
    for seed in range(300):
        check_inspection(random_request(seed))


@pytest.mark.parametrize("survive_failure", [False, True])
def test_backbones_are_the_cheapest(survive_failure):
    for seed in range(120):
        check_backbone(random_request(seed) | {"survive_failure": survive_failure})
