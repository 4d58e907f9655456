import re

import numba
import numpy as np
import pytest

from kernels import jit, samples

pytestmark = pytest.mark.skipif(not jit.IS_COMPILED, reason="NUMBA_DISABLE_JIT is set")


@pytest.mark.parametrize(
    ("loop", "extra"), [(samples.filtered_sum, (np.float32(35), np.float32(140))), (samples.summarise, ())]
)
def test_the_sample_loops_are_vectorised(loop, extra):
    compiled = numba.njit(**jit._OPTIONS)(loop.py_func)
    compiled(np.zeros(512, np.float32), 0, 125, *extra)
    code = compiled.inspect_llvm(compiled.signatures[0])
    assert re.search(r"load <\d+ x float>", code)
    assert re.search(r"add <\d+ x i32>", code)


def test_a_kernel_that_allocates_does_not_compile():
    with pytest.raises(Exception, match="NRT"):
        numba.njit(**jit._OPTIONS)(lambda n: np.zeros(n).sum())(3)


def test_a_helper_is_compiled_once_and_only_as_part_of_its_kernel():
    twice = jit.helper(lambda n: 2 * n)
    assert numba.njit(lambda n: twice(1) + twice(2) + twice(n))(3) == 12
    (compiled,) = twice.overloads.values()
    assert not list(compiled.library.get_defined_functions())
