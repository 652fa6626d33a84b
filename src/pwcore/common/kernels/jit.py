"""Numba compilation with a disk cache that is never stale and is safe to share.

Numba's own cache misses edits to a callee in another file. Here each build has a folder named after
the code behind the kernel, the CPU and the argument types, so a folder holds one build for good.
"""

import hashlib
import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from pickle import UnpicklingError
from tempfile import TemporaryDirectory
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import NullCache
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from platformdirs import user_cache_path

from pwcore.common.fingerprint import code_of, version
from pwcore.common.locks import exclusive

Function = TypeVar("Function", bound=Callable[..., Any])

# The architecture, model and instruction sets that Numba compiles for.
CPU: tuple[str, str, str] = cpu_target.target_context.codegen().magic_tuple()

# Infinities and NaNs keep their meaning.
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
# A kernel's own sums may be reordered to fill vectors.
_KERNEL_OPTIONS = {**_OPTIONS, "fastmath": {"contract", "reassoc", "nsz"}, "nogil": True}
# A helper's may not. It is optimised once alone and again in each kernel, and a process that
# compiled it calls another copy than one that loaded the kernel. Both must round alike.
# Without reference counts, a call that passes arrays is nearly free.
_HELPER_OPTIONS = {
    **_OPTIONS,
    "fastmath": {"contract", "nsz"},
    "_nrt": False,
    "no_cpython_wrapper": True,
}

# The cache only saves time, so a disk that is full or a file that is damaged stops nothing.
_CACHE_FAULTS = OSError, EOFError, UnpicklingError


def helper(function: Function, **options: Any) -> Function:
    """Compile a function that only kernels call. It may not allocate."""
    return cast(Function, numba.njit(function, **_HELPER_OPTIONS, **options))


def inline(function: Function, **options: Any) -> Function:
    """A helper that is always expanded in its caller."""
    return cast(Function, numba.njit(function, forceinline=True, **_HELPER_OPTIONS, **options))


def kernel(function: Function, **options: Any) -> Function:
    """Compile a function on its first call from Python, or load it from the cache."""
    dispatcher = numba.njit(function, **_KERNEL_OPTIONS, **options)
    if numba.config.DISABLE_JIT:
        return function
    digest, libraries = code_of(function.__module__)
    code = digest, sorted((name, version(name)) for name in libraries)
    build = dispatcher.compile

    def build_once(signature: Any) -> Any:
        key = hashlib.sha256(repr((code, CPU, str(signature))).encode()).hexdigest()[:16]
        folder = _cache_root() / f"{function.__name__}-{key}"
        # One job builds, and the others wait. Without locks, each builds for itself.
        with global_compiler_lock, suppress(*_CACHE_FAULTS), ExitStack() as stack:
            folder.mkdir(parents=True, exist_ok=True)
            if not os.access(folder, os.W_OK):
                folder = stack.enter_context(_writable_copy(folder))
            stack.enter_context(exclusive(folder / "lock"))
            stack.callback(setattr, numba.config, "CACHE_DIR", numba.config.CACHE_DIR)
            numba.config.CACHE_DIR = str(folder)
            dispatcher.enable_caching()
            return build(signature)
        dispatcher._cache = NullCache()
        return build(signature)  # at once, if only storing it failed

    dispatcher.compile = build_once
    return cast(Function, dispatcher)


def bound(function: Any, *arguments: Any) -> Callable[[], Any]:
    """A kernel on arguments that change only in place. Finding their types takes most of a call."""
    if not numba.config.DISABLE_JIT:
        function = function.compile(tuple(map(numba.typeof, arguments)))
    return partial(function, *arguments)


@contextmanager
def _writable_copy(folder: Path) -> Iterator[Path]:
    """Numba will not read from a folder that it cannot write to."""
    with TemporaryDirectory() as scratch:
        for build in folder.glob("*/*.nb[ic]"):
            copy = Path(scratch, build.relative_to(folder))
            copy.parent.mkdir(exist_ok=True)
            copy.write_bytes(build.read_bytes())
        yield Path(scratch)


def _cache_root() -> Path:
    return Path(os.environ.get("PWCORE_CACHE") or user_cache_path("pwcore"))
