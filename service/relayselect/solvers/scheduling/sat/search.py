"""The main loop: decide, propagate, learn from a conflict, and now and then restart."""

from relayselect.solvers.runtime.compiler import entry, inline
from relayselect.solvers.runtime.meter import Meter, allowance, spend, spent
from relayselect.solvers.scheduling.model import NONE
from relayselect.solvers.scheduling.sat.activity import decay, most_active
from relayselect.solvers.scheduling.sat.learning import analyse, count_levels
from relayselect.solvers.scheduling.sat.propagation import assign, backtrack, propagate
from relayselect.solvers.scheduling.sat.state import LEARNED, SATISFIABLE, UNDECIDED, UNSATISFIABLE, Solver
from relayselect.solvers.scheduling.sat.store import forget_clauses, store_constraint

_CONFLICTS_PER_RESTART = 16
_CONFLICTS_PER_FORGETTING = 1024


@entry
def solve(solver: Solver, meter: Meter, work: int) -> int:
    """Search until there is a verdict or the work is done, and return the verdict. A later call carries on.

    If it is `SATISFIABLE`, `solver.values` holds the solution until a constraint is added.
    """
    state = solver.state[0]
    limit = allowance(meter, work)
    while state["verdict"] == UNDECIDED and spent(meter) < limit:
        conflict = propagate(solver, meter)
        if conflict == NONE:
            _decide(solver, meter)
        elif state["level"] == 0:
            state["verdict"] = UNSATISFIABLE
        else:
            _learn(solver, meter, conflict)
    return int(state["verdict"])


@inline
def _decide(solver: Solver, meter: Meter) -> None:
    state = solver.state[0]
    variable = most_active(solver, meter)
    if variable == NONE:
        state["verdict"] = SATISFIABLE
    else:
        state["level"] += 1
        assign(solver, solver.variables[variable]["phase"], NONE)


@inline
def _learn(solver: Solver, meter: Meter, conflict: int) -> None:
    state = solver.state[0]
    jump_level = analyse(solver, meter, conflict)
    glue = count_levels(solver)
    backtrack(solver, jump_level)
    clause = NONE
    if state["learned_size"] > 1:
        clause = store_constraint(solver, LEARNED)
    if clause != NONE:
        solver.constraints[clause]["glue"] = glue
    assign(solver, solver.learned[0], clause)
    decay(solver)

    state["num_conflicts"] += 1
    if state["num_conflicts"] % _CONFLICTS_PER_RESTART == 0:
        backtrack(solver, 0)
    if state["num_conflicts"] % _CONFLICTS_PER_FORGETTING == 0:
        forget_clauses(solver)
        spend(meter, 4 * state["num_literals"])
