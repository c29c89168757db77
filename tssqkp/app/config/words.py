"""Values as people type them, and as a run records them. Nothing here needs Hydra."""

import os
import re
from typing import Any

# An entry of a list: in single or double quotes, or else up to the next comma.
_ENTRY = re.compile(r"""\s*(?:'([^']*)'\s*(?=,|$)|"([^"]*)"\s*(?=,|$)|([^,]*[^,\s]))""")


def typed_value(key: str, text: str) -> Any:
    """A list, if the key takes one. Its entries are text, so that 007 stays, but for a decision's 0 and 1."""
    if text == "null":
        return None
    is_decision = key in ("decision", "start") and re.match(r"\[|.*,", text) and not exists(text)
    if is_decision or key in ("include", "exclude", "capacities"):
        found = _ENTRY.findall(re.sub(r"^\[(.*)\]$", r"\1", text))
        return [int(each[2]) if is_decision and each[2] in ("0", "1") else "".join(each) for each in found]
    return text


def exists(path: str) -> bool:
    return os.path.exists(os.path.expanduser(path))


def joined(value: Any) -> Any:
    """A list as it is typed."""
    return ",".join(map(str, value)) if isinstance(value, list) else value


def as_text(value: object) -> str:
    text = str(value).removesuffix(".0") if isinstance(value, float) else str(value)
    return text.encode(errors="replace").decode()  # a file's name need not be valid Unicode


def literal(value: Any) -> Any:
    """A resolved value or config, in the form that Hydra reads back unchanged."""
    if isinstance(value, dict):
        return {key: literal(entry) for key, entry in value.items()}
    if isinstance(value, list):
        return list(map(literal, value))
    return re.sub(r"(\\*)\$\{", r"\1\1\\${", value) if isinstance(value, str) else value


def flattened(values: Any, prefix: str = "") -> dict[str, Any]:
    """Nested dictionaries as one, with dots in its keys."""
    flat: dict[str, Any] = {}
    for key, value in values.items():
        nested = isinstance(value, dict) and value
        flat |= flattened(value, f"{prefix}{key}.") if nested else {f"{prefix}{key}": value}
    return flat
