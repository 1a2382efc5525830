"""Which variable to decide next: the one most active in recent conflicts (VSIDS), kept in a binary heap."""

from relayselect.solvers.runtime.compiler import inline, kernel
from relayselect.solvers.runtime.meter import Meter, spend
from relayselect.solvers.scheduling.model import NONE
from relayselect.solvers.scheduling.sat.state import UNASSIGNED, Solver

_DECAY = 0.95
_RESCALE_AT = 1e100


@inline
def bump(solver: Solver, variable: int) -> None:
    record = solver.variables[variable]
    record["activity"] += solver.state[0]["bump"]
    if record["heap_position"] != NONE:
        _sift_up(solver, variable, record["heap_position"])


@inline
def decay(solver: Solver) -> None:
    """Make all past bumps count less, by making future ones larger."""
    state = solver.state[0]
    state["bump"] /= _DECAY
    if state["bump"] > _RESCALE_AT:
        state["bump"] /= _RESCALE_AT
        for variable in range(len(solver.variables)):
            solver.variables[variable]["activity"] /= _RESCALE_AT


@inline
def make_eligible(solver: Solver, variable: int) -> None:
    if solver.variables[variable]["heap_position"] == NONE:
        state = solver.state[0]
        state["heap_size"] += 1
        _sift_up(solver, variable, state["heap_size"] - 1)


@kernel
def most_active(solver: Solver, meter: Meter) -> int:
    """Take the most active unassigned variable off the heap. `NONE` if all are assigned."""
    state = solver.state[0]
    while state["heap_size"] > 0:
        top: int = solver.heap[0]
        state["heap_size"] -= 1
        _sift_down_from_top(solver, solver.heap[state["heap_size"]])
        solver.variables[top]["heap_position"] = NONE
        spend(meter, 80)
        if solver.values[2 * top] == UNASSIGNED:
            return top
    return NONE


@inline
def _sift_up(solver: Solver, variable: int, position: int) -> None:
    activity = solver.variables[variable]["activity"]
    while position > 0:
        parent = (position - 1) // 2
        if solver.variables[solver.heap[parent]]["activity"] >= activity:
            break
        _place(solver, solver.heap[parent], position)
        position = parent
    _place(solver, variable, position)


@inline
def _sift_down_from_top(solver: Solver, variable: int) -> None:
    heap = solver.heap
    size = solver.state[0]["heap_size"]
    activity = solver.variables[variable]["activity"]
    position = 0
    while 2 * position + 1 < size:
        child = 2 * position + 1
        if (
            child + 1 < size
            and solver.variables[heap[child + 1]]["activity"] > solver.variables[heap[child]]["activity"]
        ):
            child += 1
        if solver.variables[heap[child]]["activity"] <= activity:
            break
        _place(solver, heap[child], position)
        position = child
    _place(solver, variable, position)


@inline
def _place(solver: Solver, variable: int, position: int) -> None:
    solver.heap[position] = variable
    solver.variables[variable]["heap_position"] = position
