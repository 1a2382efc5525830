"""`backbone`: the cheapest relays that keep a mesh connected."""

import math
import time
from typing import Any

import numpy as np

from relayselect.intake.connectivity import read_wanted_mesh
from relayselect.intake.fields import validated
from relayselect.operations.inspect_report import connectivity_fields, names_of, usable_links
from relayselect.operations.job import Job, solving_job
from relayselect.schemas.connectivity import Backbone, BackboneRequest
from relayselect.settings import Budget
from relayselect.solvers.common.task import Task


def prepare_backbone(document: Any, budget: Budget) -> Job[Backbone]:
    request = validated(BackboneRequest, document)
    mesh = read_wanted_mesh(request, budget.memory_bytes)

    def answer(task: Task) -> Backbone:
        from relayselect.solvers.connectivity.backbone import cheapest_relays  # HiGHS loads with the kernels

        began = time.perf_counter()
        links = usable_links(mesh)
        for_search = Task(task.deadline, mesh.memory_left)
        relays, bound = cheapest_relays(mesh.graph, mesh.table.costs, request.survive_failure, for_search)
        cost = math.fsum(mesh.table.costs[relays])
        return Backbone(
            **connectivity_fields(mesh, relays, task.deadline),
            links=links,
            status="optimal" if bound >= cost else "time_limit",
            relays=names_of(mesh, np.flatnonzero(relays)),
            needless=names_of(mesh, np.flatnonzero(mesh.graph.may_relay & ~relays & ~mesh.table.is_candidate)),
            cost=cost,
            cost_bound=min(bound, cost),
            solve_time_ms=(time.perf_counter() - began) * 1e3,
        )

    return solving_job(request, budget, answer, ("connectivity",))
