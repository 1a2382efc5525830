"""`relayselect admit`."""

from relayselect.cli import options as o
from relayselect.cli.answers import print_selection
from relayselect.cli.requests import ask, read_request
from relayselect.files.hop_matrices import MatrixOptions
from relayselect.schemas.responses import Admission


def admit(
    file: o.NetworkFile,
    url: o.Url = None,
    as_json: o.AsJson = False,
    threshold_db: o.ThresholdDb = None,
    tx_power_dbm: o.TxPowerDbm = None,
    noise_power_dbm: o.NoisePowerDbm = None,
    interference: o.Interference = None,
    algorithm: o.AlgorithmName = None,
    time_limit_ms: o.TimeLimitMs = None,
    power_control: o.PowerControl = None,
    variable: o.Variable = None,
    hop_axis: o.HopAxis = None,
    unit: o.MatrixUnit = None,
) -> None:
    """Find the most pairs that can be served together. Flags override the fields in the file."""
    request = o.with_flags(
        read_request(file, MatrixOptions(variable, hop_axis, unit)),
        threshold_db,
        tx_power_dbm=tx_power_dbm,
        noise_power_dbm=noise_power_dbm,
        interference=interference,
        algorithm=algorithm,
        time_limit_ms=time_limit_ms,
        power_control=power_control,
    )
    admission: Admission = ask("admit", request, url)
    if as_json:
        print(admission.model_dump_json())
        return
    proof = {
        "optimal": "proved the most",
        "heuristic": "by a baseline",
        "time_limit": "the most found in time",
    }
    print(f"Admitted    {', '.join(map(str, admission.admitted)) or 'no pair'} ({proof[admission.status]})")
    if admission.selection is not None:
        print()
        print_selection(admission.selection, admission.admitted)
