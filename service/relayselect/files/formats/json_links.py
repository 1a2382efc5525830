"""The former name of `json_text`."""

from relayselect.files.formats.json_text import is_json, parse_json

__all__ = ["is_json", "parse_json"]
