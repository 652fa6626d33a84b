"""Reading values the way a JSON schema types them, and saying plainly what does not fit."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from jsonschema import Draft202012Validator, ValidationError

from pwcore.common.errors import suggest
from pwcore.common.types import Settings

_WORDS = {"true": True, "false": False}


def coerce(value: Any, node: Settings, schema: Settings) -> Any:
    """Give a value the type that its node of the schema asks for, where it can have it.

    YAML reads ``1e-3`` as text, and ``--config`` passes nested values as text. Numbers also get one
    spelling, so that writing 1.0 for 1 reruns nothing.
    """
    if "$ref" in node:
        node = {**schema["$defs"][node["$ref"].rpartition("/")[2]], **node}
    kind = node.get("type")
    kind = kind[0] if isinstance(kind, list) else kind  # a number, or else the word "auto"
    if isinstance(value, Mapping):
        other = node.get("additionalProperties") or {}
        known = node.get("properties", {})
        return {str(k): coerce(v, known.get(k, other), schema) for k, v in value.items()}
    if isinstance(value, list | tuple):
        return [coerce(item, node.get("items", {}), schema) for item in value]
    if kind == "boolean" and isinstance(value, str):
        return _WORDS.get(value.lower(), value)
    if kind in ("number", "integer") and type(value) in (str, int, float):
        try:
            number = float(value) + 0.0
        except (ValueError, OverflowError):
            return value
        if not math.isfinite(number):
            return str(value)
        return int(number) if kind == "integer" and number.is_integer() else number
    return value


def faults(value: Any, schema: Settings) -> Iterator[str]:
    """One line for each way in which a value breaks the schema."""
    for error in sorted(Draft202012Validator(schema).iter_errors(value), key=str):
        place = ".".join(map(str, error.absolute_path))
        for message in _explain(error):
            yield f"{place}: {message}" if place else message


def _explain(error: ValidationError) -> Iterator[str]:
    if error.validator == "additionalProperties":
        known = error.schema["properties"]
        for key in sorted(error.instance.keys() - known.keys()):
            yield f"unknown key '{key}'; {suggest(key, known)}"
    elif error.validator == "pattern" and error.validator_value == "^auto$":
        yield f"'{error.instance}' must be a number, or auto"
    elif error.validator == "pattern":
        yield f"'{error.instance}' must be made of letters, digits and underscores"
    else:
        yield error.message
