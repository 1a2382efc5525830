"""From a link table and what the user says of the radios to the fields of a route request."""

import unicodedata
from typing import Any

from relayselect.errors import invalid
from relayselect.files.columns import Unit
from relayselect.files.link_table import LinkTable
from relayselect.text import quoted, suggestion


def link_fields(
    table: LinkTable,
    tx_dbm: float | None,
    noise_dbm: float | None,
    measured_at_dbm: float | None,
    notes: list[str],
) -> dict[str, Any]:
    """`links` and the two powers, so that they come to the right SNRs for the table's unit."""
    offset_db = 0.0
    if measured_at_dbm is not None and table.unit != Unit.RSSI_DBM:
        raise invalid("", "--measured-at-dbm is for RSSI readings. Leave it out, or give --unit rssi-dbm.")
    if table.unit in (Unit.SNR, Unit.SNR_DB):
        if tx_dbm is not None or noise_dbm is not None:
            notes.append("The readings are SNRs already, so the transmit and noise powers are not used.")
        tx_dbm = noise_dbm = None
    elif table.unit == Unit.RSSI_DBM:
        if noise_dbm is None:
            raise invalid("", "RSSI readings need the noise floor. Give --noise-power-dbm, for example -100.")
        if measured_at_dbm is None:
            notes.append(
                "Assumed that the RSSI was measured at the transmit power in use; --measured-at-dbm overrides."
            )
        tx_dbm = (measured_at_dbm or 0.0) if tx_dbm is None else tx_dbm
        offset_db = tx_dbm if measured_at_dbm is None else measured_at_dbm
    elif tx_dbm is None or noise_dbm is None:
        raise invalid(
            "",
            "Gains and losses need --tx-power-dbm and --noise-power-dbm. "
            "If the readings are SNRs already, give --unit snr-db or --unit snr.",
        )
    links: list[dict[str, Any]] = [
        {"tx": tx, "rx": rx, "gain_db": level - offset_db} for (tx, rx), level in table.levels_db.items()
    ]
    # A self-link carries nothing, but makes a node without readings unreachable rather than unknown.
    heard = {name for link in table.levels_db for name in link}
    links += [{"tx": name, "rx": name, "gain_db": None} for name in table.nodes if name not in heard]
    return {"links": links, "tx_power_dbm": tx_dbm, "noise_power_dbm": noise_dbm}


def read_pair(text: str, nodes: list[str]) -> dict[str, str]:
    """SOURCE:DESTINATION, where the names may have colons of their own, as MAC addresses do."""
    text = unicodedata.normalize("NFC", text)
    splits = [(text[:at].strip(), text[at + 1 :].strip()) for at, character in enumerate(text) if character == ":"]
    if not splits:
        raise invalid("", f"--pair {quoted(text)} needs a colon, as in --pair SOURCE:DESTINATION.")
    known = [split for split in splits if set(split) <= set(nodes)]
    if len(known) > 1:
        raise invalid("", f"--pair {quoted(text)} can be split into two nodes in more than one way. Rename one.")
    if not known:
        nearest = max([splits[len(splits) // 2], *splits], key=lambda split: len(set(split) & set(nodes)))
        unknown = next(name for name in nearest if name not in nodes)
        hint = suggestion(unknown, nodes, cutoff=0.0)
        raise invalid("", f"--pair {quoted(text)}: the table has no node {quoted(unknown)}.{hint}")
    return {"source": known[0][0], "destination": known[0][1]}
