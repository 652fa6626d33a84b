"""From what Python users hold to plain arrays: frames, masks, dates, and functions of time."""

from datetime import date, timedelta
from typing import Any

import numpy as np

from pwcore.common.types import Array


def numbers(values: Any) -> Array:
    """Floats, with NaN for whatever is masked or missing."""
    if np.iscomplexobj(values):
        raise TypeError("it is complex; give the real and imaginary parts as two columns")
    if hasattr(values, "iloc"):
        for name, kind in values.dtypes.items() if values.ndim == 2 else ():
            if kind.kind in "mM":
                raise TypeError(f"its column '{name}' holds times; give that as t, or drop it")
        return np.array(values.to_numpy(dtype=float, na_value=np.nan))
    if isinstance(values, np.ma.MaskedArray):
        return np.array(np.ma.filled(values.astype(float), np.nan))
    return np.asarray(values, dtype=float)


class Clock:
    """Reads dates as seconds since an epoch, which is the first date that it meets if not given."""

    def __init__(self, epoch: str | None = None) -> None:
        self.epoch = epoch

    def read(self, t: Any) -> Array:
        """Times (samples,), or a step. Numbers stay as they are."""
        times = np.asarray(t)
        times = times[:, 0] if times.ndim == 2 and times.shape[1] == 1 else times
        if times.dtype == object and times.size and not isinstance(times.flat[0], int | float):
            times = _from_objects(times)
        if times.dtype in ("datetime64[Y]", "datetime64[M]"):  # these have no fixed length
            times = times.astype("datetime64[D]")
        if times.dtype.kind == "M":
            self.epoch = self.epoch or str(times.flat[0])
            times = times - np.datetime64(self.epoch)
        if times.dtype.kind == "m":
            return np.asarray(times / np.timedelta64(1, "s"))
        return np.full(times.shape, np.nan) if np.ma.is_masked(t) else times.astype(float)


def dates(t: Any) -> Any:
    """Times as they were given, if they are no plain numbers."""
    first = np.asarray(t[:1]) if np.ndim(t) == 1 else np.empty(0)
    stamped = first.dtype == object and isinstance(first[0], date | timedelta)
    return t if stamped or first.dtype.kind in "mM" else None


def _from_objects(times: Array) -> Array:
    import pandas as pd

    if isinstance(times.flat[0], timedelta):
        return np.asarray(pd.to_timedelta(times.ravel())).reshape(times.shape)
    if isinstance(times.flat[0], date):
        return np.asarray(pd.to_datetime(times.ravel(), utc=True).tz_localize(None))
    return times


def sampled(inputs: Any, t: Array) -> Any:
    """Inputs at the times (samples,), if they were given as a function of one time or a list."""
    functions = list(inputs) if isinstance(inputs, list | tuple) else [inputs]
    if not functions or not all(map(callable, functions)):
        return inputs
    return np.array([np.hstack([function(time) for function in functions]) for time in t.tolist()])
