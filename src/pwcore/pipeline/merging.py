"""How one config is laid over another."""

from collections.abc import Mapping
from typing import Any


def merge(base: Any, change: Any) -> Any:
    """Mappings merge key by key; anything else replaces what was there."""
    if not (isinstance(base, Mapping) and isinstance(change, Mapping)):
        return change
    return {**base, **{key: merge(base.get(key), value) for key, value in change.items()}}
