"""Compiled kernels on disk, one checked file each.

Numba's own cache would run damaged machine code, or stale code after a helper changed, and does not read a
folder that it cannot write. Whatever goes wrong here is a miss, and costs only the time to compile.
"""

import hashlib
import inspect
import os
import pickle
import sys
import uuid
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np

_HERE = Path(__file__).parent


def _digest(*parts: bytes) -> bytes:
    return hashlib.sha256(b"".join(parts)).digest()


# Read now: an upgrade may replace the files under a running program.
_SOURCES = _digest(*(path.read_bytes() for path in sorted(_HERE.glob("*.py"))))
_TOOLS = (sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, np.__version__)

_dispatchers: list[Any] = []


def _folders() -> list[Path]:
    """All are read, and the first that can be is written."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen)]
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    return [_HERE / "__pycache__", *([home / "ahe-monitor"] if home.is_absolute() else [])]


def _write(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_suffix(f".{uuid.uuid4().hex}")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


class _Cache:
    """Stands in for the cache of one kernel's dispatcher."""

    def __init__(self, function: Callable[..., Any], dispatcher: Any) -> None:
        self._name, self._dispatcher, self._no_cache = function.__name__, dispatcher, dispatcher._cache
        self._source = _digest(_SOURCES, Path(inspect.getfile(function)).read_bytes())
        self.cache_path: Path | None = None
        """The folder from which the kernel was loaded."""
        self.troubles: list[str] = []
        """Why it could not be stored."""

    def __getattr__(self, name: str) -> Any:
        return getattr(self._no_cache, name)

    def _key(self, signature: Any) -> tuple[bytes, str]:
        """All that the machine code depends on, and the file's name."""
        processor = self._dispatcher.targetctx.codegen().magic_tuple()
        options = numba.config.OPT, numba.config.BOUNDSCHECK  # type: ignore[attr-defined]
        key = _digest(self._source, repr((self._name, signature, processor, options, _TOOLS)).encode())
        return key, f"{self._name}-{key.hex()[:16]}.nbc"

    def load_overload(self, signature: Any = None, *_: Any, **__: Any) -> Any:
        for folder in _folders():
            with suppress(Exception):
                key, name = self._key(signature)
                content = (folder / name).read_bytes()
                checksum, code = content[: len(key)], content[len(key) :]
                if checksum == _digest(key, code):
                    rebuild = import_module("numba.core.compiler").CompileResult._rebuild
                    compiled = rebuild(self._dispatcher.targetctx, *pickle.loads(code))
                    self.cache_path = folder
                    return compiled
        return None

    def save_overload(self, signature: Any = None, compiled: Any = None, *_: Any, **__: Any) -> None:
        for folder in _folders():
            try:
                if not compiled.library.has_dynamic_globals:  # addresses that hold in this process only
                    key, name = self._key(signature)
                    code = import_module("numba.core.serialize").dumps(compiled._reduce())
                    _write(folder / name, _digest(key, code) + code)
                return
            except OSError as error:
                self.troubles.append(f"{folder}: {error.strerror}")
            except Exception:  # noqa: BLE001 (another Numba may differ in any way)
                return


def attach_cache(function: Callable[..., Any], dispatcher: Any) -> None:
    _dispatchers.append(dispatcher)
    with suppress(AttributeError, OSError):
        dispatcher._cache = _Cache(function, dispatcher)


def read_back() -> set[Path]:
    """The folders from which another process would load each kernel that has run here. OSError if none."""
    found = set()
    for dispatcher in _dispatchers:
        cache = getattr(dispatcher, "_cache", None)
        unknown = f"the cache does not work with Numba {numba.__version__}"
        for signature in dispatcher.signatures:
            if not isinstance(cache, _Cache):
                raise OSError(unknown)
            if cache.load_overload(signature) is None or cache.cache_path is None:
                raise OSError("; ".join(cache.troubles) or unknown)
            found.add(cache.cache_path)
    return found
