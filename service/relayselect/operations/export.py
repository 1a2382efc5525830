"""`export_slotframe`: the files that install or record a slotframe."""

from typing import Any

from relayselect.exports import contiki_ng, tables, tsch_sim
from relayselect.exports.installation import installation_of
from relayselect.intake.fields import validated
from relayselect.intake.slotframe import read_lossy_mesh
from relayselect.model.deadline import Deadline
from relayselect.operations.job import Job
from relayselect.operations.slotframe import evaluation_job
from relayselect.schemas.export import Export, ExportedFile, ExportRequest
from relayselect.settings import Budget

_WRITERS = {
    "contiki-ng": contiki_ng.write,
    "tsch-sim": tsch_sim.write,
    "csv": tables.write_csv,
    "json": tables.write_json,
}


def prepare_export(document: Any, budget: Budget) -> Job[Export]:
    """The cells are evaluated on the request's links, so that the files promise only what those bear out."""
    request = validated(ExportRequest, document)
    mesh = read_lossy_mesh(request, budget.memory_bytes)
    evaluation = evaluation_job(request, mesh, budget)

    def answer(deadline: Deadline) -> Export:
        plan = installation_of(request, mesh.table, evaluation.run(deadline))
        files = [ExportedFile(name=name, text=text) for name, text in _WRITERS[request.format](plan).items()]
        return Export(files=files, frame_length=plan.length, notes=plan.notes)

    return Job(evaluation.limit_ms, answer, evaluation.features)
