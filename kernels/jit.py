"""How every kernel is compiled."""

import hashlib
import pickle
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.core.serialize import dumps
from numba.extending import intrinsic

F = TypeVar("F", bound=Callable[..., Any])

# No fastmath: it makes isnan false. Without the runtime (_nrt) a kernel that allocates does not
# compile, and passing an array costs no reference count.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "_nrt": False}
_INLINED: dict[str, Any] = {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}

_SOURCES = sorted(Path(__file__).parent.glob("*.py"))
_DIGEST = hashlib.sha256(b"".join(path.read_bytes() for path in _SOURCES)).hexdigest()[:10]


def kernel(function: F) -> F:
    """Compile a function that Python calls, and cache it on disk where that is possible."""
    # Numba checks only the function's own file, and would run stale code after a helper changed.
    function.__qualname__ += f"_{_DIGEST}"
    try:
        compiled: Any = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # no writable cache folder
        return cast(F, numba.njit(**_OPTIONS)(function))
    _take_a_bad_cache_for_a_miss(compiled._cache)
    return cast(F, compiled)


def _take_a_bad_cache_for_a_miss(cache: Any) -> None:
    """Numba raises on a file that is cut short or cannot be written, and would run damaged machine code."""
    files = cache._cache_file
    read, write, save = files.load, files.save, cache.save_overload
    # Before loading cached code, Numba imports all that it could compile with, SciPy included: 0.3 s.
    # Kernels without its runtime need none of that.
    load = getattr(cache, "_load_overload", cache.load_overload)

    def read_checked(key: Any) -> Any:
        checksum, code = read(key) or (None, b"")
        return pickle.loads(code) if checksum == zlib.crc32(code) else None

    def write_checked(key: Any, data: Any) -> None:
        code = dumps(data)  # type: ignore[no-untyped-call]
        write(key, (zlib.crc32(code), code))

    def load_or_miss(*arguments: Any) -> Any:
        try:
            return load(*arguments)
        except Exception:  # noqa: BLE001 (unpickling damaged bytes can raise anything)
            with suppress(OSError):
                cache.flush()  # or saving would trip over the same index
            return None

    def save_if_possible(*arguments: Any) -> None:
        with suppress(Exception):
            save(*arguments)

    files.load, files.save = read_checked, write_checked
    cache.load_overload, cache.save_overload = load_or_miss, save_if_possible


def helper(function: F) -> F:
    """Compile a function that only kernels call, to be inlined into them."""
    return cast(F, numba.njit(**_OPTIONS, **_INLINED)(function))


def _prefetch_at(_: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        function = builder.module.declare_intrinsic("llvm.prefetch.p0", fnty=kind)
        builder.call(function, [address, *(cgutils.int32_t(flag) for flag in (0, 3, 1))])  # read, keep, data
        return context.get_dummy_value()

    return numba.void(array, index), generate


prefetch_at: Callable[[Any, int], None] = cast(Any, intrinsic)(_prefetch_at)
"""Hint that array[index] will soon be read. Harmless past the array's end."""


def _bits_of(_: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], cgutils.int32_t)

    return numba.int32(numba.float32), generate


bits_of: Callable[[Any], int] = cast(Any, intrinsic)(_bits_of)
"""A float32's bits, as an int32."""
