"""Getting a request from a file, and having it answered here or by a service."""

import os
from pathlib import Path
from typing import Any, Literal

from relayselect.cli.terminal import reported_notes, say
from relayselect.client import Client
from relayselect.errors import invalid
from relayselect.files.array_files import is_array_file, load_arrays
from relayselect.files.hop_matrices import MatrixOptions, request_in
from relayselect.files.source import read_bytes
from relayselect.intake.document import MAX_BULK_VALUES, parse_document
from relayselect.intake.fields import kind_of
from relayselect.schemas.arguments import as_document


def read_request(path: Path, options: MatrixOptions) -> dict[str, Any]:
    data = read_bytes(path)
    if is_array_file(data):
        with reported_notes() as notes:
            document = as_document(request_in(load_arrays(data), options, notes))
    elif options != MatrixOptions():
        raise invalid("", "--variable, --hop-axis and --unit are for .npz and .mat files. JSON names its own units.")
    elif path.name.lower().removesuffix(".gz").endswith((".csv", ".tsv", ".k7")):
        raise invalid("", "This looks like a link table. Use: relayselect route FILE --pair SOURCE:DESTINATION ...")
    else:
        document = parse_document(data, MAX_BULK_VALUES)
    if not isinstance(document, dict):
        raise invalid("", f'The file holds {kind_of(document)}. Expected an object like {{"gains": [...], ...}}.')
    return document


def open_client(url: str) -> Client:
    return Client(url, api_key=os.environ.get("RELAYSELECT_API_KEY"))


def announce_first_start() -> None:
    from relayselect.solvers.dispatch import FIRST_START_NOTICE, kernels_are_cached

    if not kernels_are_cached():
        say(FIRST_START_NOTICE)


def ask(operation: Literal["select", "route", "admit", "evaluate"], request: dict[str, Any], url: str | None) -> Any:
    if url is not None:
        with open_client(url) as client:
            return getattr(client, operation)(**request)
    from relayselect import local

    announce_first_start()
    return getattr(local, operation)(**request)
