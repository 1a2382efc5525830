"""The satisfiability solver of the schedules, against a truth table."""

import numpy as np
import pytest

from relayselect.model.deadline import Deadline
from relayselect.solvers.scheduling.effort import start_meter
from relayselect.solvers.scheduling.sat import state as sat
from relayselect.solvers.scheduling.sat.search import solve
from relayselect.solvers.scheduling.sat.store import add_constraints


def verdict_of(solver):
    """Solve in small pieces of work, as the schedules do."""
    meter = start_meter(Deadline(1e9).cell)
    while (verdict := solve(solver, meter, 20_000)) == sat.UNDECIDED:
        pass
    return verdict


def meets(is_true, row, kind):
    """Whether each assignment, given as [..., literal], meets the constraint."""
    num_true = is_true[..., row].sum(axis=-1)
    return num_true >= (1 if kind == sat.CLAUSE else len(row) - 1)


def pigeonhole(num_pigeons, num_holes, max_literals):
    sits = 2 * np.arange(1, num_pigeons * num_holes + 1).reshape(num_pigeons, num_holes)
    solver = sat.new_solver(sits.size + 1, max_literals)
    add_constraints(solver, sits, sat.CLAUSE)
    add_constraints(solver, np.ascontiguousarray(sits.T ^ 1), sat.ALL_BUT_ONE)
    return solver


def test_each_verdict_agrees_with_the_truth_table_as_constraints_are_added():
    num_variables = 12
    bits = np.arange(1, 1 << num_variables, 2)[:, None] >> np.arange(num_variables) & 1  # variable 0 is true
    for seed in range(60):
        rng = np.random.default_rng(seed)
        solver = sat.new_solver(num_variables, max_literals=10_000)
        solutions = np.stack([bits, 1 - bits], axis=2).reshape(len(bits), -1)
        while len(solutions) > 0:
            kind = sat.CLAUSE if rng.random() < 0.9 else sat.ALL_BUT_ONE
            size = rng.choice([1, 2, 3, 4], p=[0.02, 0.08, 0.6, 0.3])
            row = 2 * rng.choice(num_variables, size, replace=False) + rng.integers(2, size=size)
            add_constraints(solver, row[None], kind)
            solutions = solutions[meets(solutions, row, kind)]
            assert verdict_of(solver) == (sat.SATISFIABLE if len(solutions) > 0 else sat.UNSATISFIABLE), seed
            assert len(solutions) == 0 or (solutions == (solver.values == sat.SATISFIED)).all(axis=1).any(), seed


def test_a_planted_solution_survives_restarts_and_forgetting():
    most_conflicts = 0
    for seed in range(8):
        rng = np.random.default_rng(seed)
        variables = np.array([1 + rng.choice(220, 3, replace=False) for _ in range(1250)])
        rows = 2 * variables + rng.integers(2, size=variables.shape)
        agreements = ((rows & 1) == rng.integers(2, size=221)[variables]).sum(axis=1)
        rows = rows[(agreements == 1) | (agreements == 2)]  # so that the signs give nothing away
        solver = sat.new_solver(221, max_literals=1_000_000)
        add_constraints(solver, rows, sat.CLAUSE)
        assert verdict_of(solver) == sat.SATISFIABLE
        assert (solver.values[rows] == sat.SATISFIED).any(axis=1).all()
        most_conflicts = max(most_conflicts, solver.state[0]["num_conflicts"])
    assert most_conflicts > 2048


@pytest.mark.parametrize(
    ("num_pigeons", "max_literals", "verdict"),
    [(7, 100_000, sat.SATISFIABLE), (8, 1_000_000, sat.UNSATISFIABLE), (8, 500, sat.OUT_OF_MEMORY)],
)
def test_pigeons_in_seven_holes(num_pigeons, max_literals, verdict):
    assert verdict_of(pigeonhole(num_pigeons, 7, max_literals)) == verdict
