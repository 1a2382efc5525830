"""`select`: the best relays of a layered network."""

import time
from typing import Any

from relayselect.intake.assignment import read_assignment
from relayselect.intake.fields import validated
from relayselect.intake.matrices import read_network
from relayselect.intake.objectives import check_objective
from relayselect.model.arrays import Ints
from relayselect.model.network import Network
from relayselect.operations.job import Job, solving_job
from relayselect.operations.refusals import worded_refusals
from relayselect.operations.report import selection_fields
from relayselect.schemas.requests import SelectRequest
from relayselect.schemas.responses import Selection
from relayselect.settings import Budget
from relayselect.solvers.common.task import Task
from relayselect.solvers.features import SELECT, STEADY, features_for, is_tiny
from relayselect.solvers.layered.dispatch import solve
from relayselect.solvers.layered.objectives.leximin import leximin
from relayselect.solvers.layered.objectives.steady import count_changes, steady


def prepare_select(document: Any, budget: Budget) -> Job[Selection]:
    request = validated(SelectRequest, document)
    check_objective(request)
    network = read_network(request, request.power_control)
    if request.current_relays is not None:
        return _steady_job(request, network, read_assignment(request.current_relays, network, "current_relays"), budget)
    if request.objective == "leximin":
        return _leximin_job(request, network, budget)
    return _max_min_job(request, network, budget)


def _max_min_job(request: SelectRequest, network: Network, budget: Budget) -> Job[Selection]:
    algorithm = request.algorithm

    @worded_refusals()
    def answer(task: Task) -> Selection:
        began = time.perf_counter()
        return Selection(**selection_fields(network, solve(network, algorithm, task), algorithm, began))

    return solving_job(request, budget, answer, features_for(algorithm), is_tiny(network, algorithm))


def _leximin_job(request: SelectRequest, network: Network, budget: Budget) -> Job[Selection]:
    def answer(task: Task) -> Selection:
        began = time.perf_counter()
        return Selection(**selection_fields(network, leximin(network, task), "optimal", began))

    return solving_job(request, budget, answer, SELECT)


def _steady_job(request: SelectRequest, network: Network, current: Ints, budget: Budget) -> Job[Selection]:
    def answer(task: Task) -> Selection:
        began = time.perf_counter()
        outcome = steady(network, current, request.keep_within_db, task)
        changes = count_changes(outcome.assignment, current)
        return Selection(**selection_fields(network, outcome, "optimal", began, changes))

    return solving_job(request, budget, answer, STEADY)
