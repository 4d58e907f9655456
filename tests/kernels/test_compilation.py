import os
import re
import subprocess
import sys

import numba
import numpy as np
import pytest

from kernels import jit, samples
from tests.harness import ROOT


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


def test_kernels_load_with_no_writable_cache_folder():
    # Offering Numba only a locator that never applies has the same effect, also for root.
    environment = os.environ | {"NUMBA_CACHE_LOCATOR_CLASSES": "IPythonCacheLocator"}
    code = "from kernels.advance import advance; print(type(advance._cache).__name__)"
    result = subprocess.run(
        [sys.executable, "-c", code], env=environment, capture_output=True, text=True, cwd=ROOT
    )
    assert result.stdout.strip() == "NullCache", result.stderr
