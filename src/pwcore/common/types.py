"""Type names shared across the library."""

from collections.abc import Callable, Mapping
from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]

# One section of the config, as documented in config/config.yaml.
Settings = Mapping[str, Any]

# field(t, x, side): times (...), states (..., d) and sides (..., switches) of -1 or +1.
Field = Callable[[Any, Array, Array], Array]
