"""How every kernel is compiled. With NUMBA_DISABLE_JIT=1 none is, and all run as plain Python.

Where this reaches into Numba, a member that is missing costs time at the start, and nothing else.
"""

import builtins
import operator
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.core.compiler import Compiler
from numba.extending import intrinsic

from kernels.cache import attach_cache
from kernels.plain import interpreted

F = TypeVar("F", bound=Callable[..., Any])

IS_COMPILED = not numba.config.DISABLE_JIT  # type: ignore[attr-defined]

# No fastmath: it makes isnan false. Without the runtime (_nrt) a kernel that allocates does not
# compile, and passing an array costs no reference count.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "fastmath": False,
    "error_model": "numpy",
    "_nrt": False,
    "no_cfunc_wrapper": True,
}
# For closures and array expressions, which helpers do not have. Each still costs an analysis of every one.
_IDLE_PASSES = ("InlineClosureLikes", "NopythonRewrites", "InlineOverloads", "DeadBranchPrune")


def kernel(function: F) -> F:
    """Compile a function that Python calls, and cache it on disk where that is possible."""
    if not IS_COMPILED:
        return cast(F, interpreted(function))
    compiled = numba.njit(**_OPTIONS)(function)
    attach_cache(function, compiled)
    return cast(F, compiled)


class _OnlyForKernels(Compiler):
    """Numba makes machine code of each helper, with all that it calls, and then again in each caller.

    Only the kernel's is ever run, so this leaves out the rest.
    """

    def define_pipelines(self) -> Any:
        pipelines = super().define_pipelines()  # type: ignore[no-untyped-call]
        with suppress(AttributeError):
            for pipeline in pipelines:
                pipeline.passes[:] = [one for one in pipeline.passes if one[0].__name__ not in _IDLE_PASSES]
                pipeline.finalize()
        return pipelines

    def compile_extra(self, function: Any) -> Any:
        with suppress(AttributeError):
            library = self.state.targetctx.codegen().create_library(function.__qualname__)
            module, optimise = library._final_module, library._optimize_final_module

            def keep_for_callers() -> None:
                for defined in (each for each in module.functions if not each.is_declaration):
                    defined.linkage = "linkonce_odr"  # LLVM drops these where nothing calls them
                library._shared_module = module.clone()  # what callers link with
                optimise()

            if library._shared_module is None:
                library._optimize_final_module, self.state.library = keep_for_callers, library
        return super().compile_extra(function)  # type: ignore[no-untyped-call]


def _for_kernels(function: F, is_inlined: bool) -> F:
    options: Any = {"forceinline": is_inlined, "no_cpython_wrapper": True, "pipeline_class": _OnlyForKernels}
    compiled: Any = numba.njit(**_OPTIONS, **options)(function)
    with suppress(AttributeError):  # or Numba compiles it again for each constant that it is called with
        resolve, unliteral = compiled.get_call_template, numba.types.unliteral
        compiled.get_call_template = lambda types, *rest: resolve(tuple(map(unliteral, types)), *rest)
    return cast(F, compiled)


def helper(function: F) -> F:
    """A function that only kernels call, to be inlined into them."""
    return _for_kernels(function, is_inlined=True)


def aside(function: F) -> F:
    """A long helper that most seconds of wave do without. Inlined, it would slow them all."""
    return _for_kernels(function, is_inlined=False)


def _intrinsic(typer: Callable[..., Any], plain: Callable[..., Any]) -> Any:
    return cast(Any, intrinsic)(typer) if IS_COMPILED else plain


def _prefetch_at(_: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        function = builder.module.declare_intrinsic("llvm.prefetch.p0", fnty=kind)
        builder.call(function, [address, *(cgutils.int32_t(flag) for flag in (0, 3, 1))])  # read, keep, data
        return context.get_dummy_value()

    return numba.void(array, index), generate


prefetch_at: Callable[[Any, int], None] = _intrinsic(_prefetch_at, lambda array, index: None)
"""Hint that array[index] will soon be read. Harmless past the array's end."""


def _bits_of(_: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], cgutils.int32_t)

    return numba.int32(numba.float32), generate


bits_of: Callable[[Any], int] = _intrinsic(_bits_of, lambda value: value.view(np.int32))
"""A float32's bits, as an int32."""


def _copy_bytes(_: Any, target: Any, source: Any, first: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        to, of = (context.make_array(signature.args[at])(context, builder, arguments[at]) for at in (0, 1))
        size = builtins.min(kind.shape[0] * kind.dtype.bitwidth // 8 for kind in signature.args[:2])
        count, start = context.get_constant(numba.intp, size), builder.gep(of.data, [arguments[2]])
        cgutils.raw_memcpy(builder, to.data, start, count, 1)  # type: ignore[no-untyped-call]
        return context.get_dummy_value()

    return numba.void(target, source, first), generate


def _copy_slice(target: Any, source: Any, first: int) -> None:
    size = builtins.min(target.nbytes, source.nbytes)
    target.view(np.uint8)[:size] = source[first:].view(np.uint8)[:size]


copy_bytes: Callable[[Any, Any, int], None] = _intrinsic(_copy_bytes, _copy_slice)
"""Between two arrays that are records' fields: as many bytes as the smaller has, from source[first] on.

LLVM unrolls so short a loop before it can vectorise it.
"""


def _choice(is_better: Callable[[Any, Any], bool]) -> Callable[..., Any]:
    def choose(typing: Any, first: Any, second: Any) -> Any:
        kind = typing.unify_types(*map(numba.types.unliteral, (first, second)))

        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            one, other = (
                context.cast(builder, *pair, kind) for pair in zip(arguments, signature.args, strict=True)
            )
            compare = context.get_function(is_better, numba.boolean(kind, kind))
            return builder.select(compare(builder, (other, one)), other, one)

        return kind(first, second), generate

    return choose


# Of two numbers, exactly as in Python. Numba compiles its own anew for each pair of types, which took a
# tenth of the first start.
if TYPE_CHECKING:
    min, max = builtins.min, builtins.max
else:
    min, max = _intrinsic(_choice(operator.lt), builtins.min), _intrinsic(_choice(operator.gt), builtins.max)
