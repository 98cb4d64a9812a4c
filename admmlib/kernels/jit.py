"""The compiler settings that every kernel shares, and its cache on disk."""

import pickle
import zlib
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
from numba.core import caching, serialize
from numba.core.runtime import rtsys

Kernel = Callable[..., Any]


class _CheckedCode(caching.CompileResultCacheImpl):
    """Machine code with a checksum. Loading damaged code would crash the process."""

    def get_filename_base(self, name: str, abi: str) -> str:
        # numba's own reader must never meet this format.
        return f"checked-{super().get_filename_base(name, abi)}"

    def reduce(self, compiled: Any) -> tuple[bytes, int]:
        code = serialize.dumps(super().reduce(compiled))
        return code, self._checksum(code)

    def rebuild(self, context: Any, stored: Any) -> Any:
        code, checksum = stored
        if checksum != self._checksum(code):
            raise ValueError("the cached kernel is damaged")
        return super().rebuild(context, pickle.loads(code))

    def _checksum(self, code: bytes) -> int:
        # It covers the source's stamp, because a failed save can leave older code in place.
        return zlib.crc32(code + repr(self.locator.get_source_stamp()).encode())


class _Cache(caching.FunctionCache):
    """A cache that can only save time: what cannot be read is compiled again."""

    _impl_class = _CheckedCode

    def __init__(self, function: Kernel) -> None:
        try:
            super().__init__(function)
        except RuntimeError:
            # Neither the install nor the home folder is writable, so each process compiles.
            self.disable()

    def load_overload(self, types: Any, context: Any) -> Any:
        # numba would first load its whole compiler. Finished code needs only the runtime.
        rtsys.initialize(context)
        # The code behind x**2 and the like would keep the fastmath of the last kernel to compile.
        context.cached_internal_func.clear()
        try:
            compiled = self._load_overload(types, context)
            # Two processes that save at once can file code under each other's types.
            if compiled is None or compiled.signature.args == tuple(types):
                return compiled
        except Exception:  # A damaged pickle can raise anything.
            with suppress(OSError):
                self.flush()
        return None

    def save_overload(self, types: Any, compiled: Any) -> None:
        compiled.target_context.cached_internal_func.clear()
        # The disk may be full, or the index both damaged and read-only.
        with suppress(Exception):
            super().save_overload(types, compiled)


def _compile(function: Kernel, fastmath: bool | set[str]) -> Kernel:
    # NumPy's error model drops the zero test before a division, which blocks vectorising.
    # fastmath is always stated, or a kernel would inherit that of its first caller.
    # No kernel is called from C, so no time is spent on compiling an entry for that.
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    compiled: Any = numba.njit(fastmath=fastmath, **options)(function)
    compiled._cache = _Cache(function)  # noqa: SLF001
    return compiled


def kernel(function: Kernel) -> Kernel:
    """Compile with strict IEEE arithmetic."""
    return _compile(function, fastmath=False)


def summing_kernel(function: Kernel) -> Kernel:
    """Compile with leave to reorder sums and fuse products into them. NaN still propagates."""
    return _compile(function, fastmath={"reassoc", "contract"})
