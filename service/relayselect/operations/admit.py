"""`admit`: the pairs to serve when not all can be."""

import time
from typing import Any

from relayselect.errors import invalid
from relayselect.intake.fields import validated
from relayselect.intake.matrices import read_network
from relayselect.intake.objectives import refuse_objectives
from relayselect.intake.routing import read_routing_problem
from relayselect.operations.job import Job, solving_job
from relayselect.operations.refusals import worded_refusals
from relayselect.operations.report import selection_fields
from relayselect.operations.route import routing_features
from relayselect.operations.route_report import routing_of
from relayselect.schemas.requests import RouteRequest, SelectRequest, is_link_table
from relayselect.schemas.responses import Admission, RouteAdmission, Selection
from relayselect.settings import Budget
from relayselect.solvers.admission import admit_pairs, admit_routes
from relayselect.solvers.common.task import Task
from relayselect.solvers.features import features_for


def prepare_admit(document: Any, budget: Budget) -> Job[Admission]:
    """A select request gets an `Admission`, and a route request a `RouteAdmission`."""
    if is_link_table(document):
        return _over_links(validated(RouteRequest, document), budget)
    return _over_matrices(validated(SelectRequest, document), budget)


def _over_matrices(request: SelectRequest, budget: Budget) -> Job[Admission]:
    refuse_objectives(request, "in admission")
    network = read_network(request, request.power_control)
    algorithm = request.algorithm

    @worded_refusals()
    def answer(task: Task) -> Admission:
        began = time.perf_counter()
        pairs, outcome, status = admit_pairs(network, algorithm, task)
        selection = outcome and Selection(**selection_fields(network.only(pairs), outcome, algorithm, began))
        return Admission(status=status, admitted=list(pairs), selection=selection)

    return solving_job(request, budget, answer, features_for(algorithm))


def _over_links(request: RouteRequest, budget: Budget) -> Job[RouteAdmission]:
    refuse_objectives(request, "in admission")
    problem = read_routing_problem(request)
    algorithm = request.algorithm
    if problem.table.has_snapshots:
        raise invalid(
            "/links",
            "Admission is not supported with snapshots. Give each link one gain, "
            "or use schedule (/v1/schedule), which serves every pair that it can.",
        )

    @worded_refusals()
    def answer(task: Task) -> RouteAdmission:
        began = time.perf_counter()
        pairs, plan, status = admit_routes(problem, algorithm, task)
        selection = plan and routing_of(problem.only(pairs), plan, algorithm, began)
        return RouteAdmission(status=status, admitted=list(pairs), selection=selection)

    return solving_job(request, budget, answer, routing_features(problem, algorithm))
