"""Whatever is wrong with the cache of compiled kernels costs time, and never a result."""

import inspect
import os
import resource

import numpy as np
import pytest
from numba.core.codegen import CPUCodegen, CPUCodeLibrary
from numba.core.compiler import CompileResult
from numba.core.dispatcher import Dispatcher

from kernels import cache, jit
from monitor import MonitorError, Status, Subscriber
from monitor.commands import serve
from tests.harness import analyze, having, listen, run
from tests.wards import wave

pytestmark = pytest.mark.skipif(not jit.IS_COMPILED, reason="NUMBA_DISABLE_JIT is set")

HIT, MISS = 1, 0


def total(values):
    return values[0] + values[1]


def start(dtype=np.float64):
    """As a new process would. The answer must be right, wherever the code came from."""
    compiled = jit.kernel(total)
    assert compiled(np.array([20, 30], dtype)) == 50
    return len(compiled.stats.cache_hits)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(cache, "_dispatchers", [])
    return tmp_path / "cache"


@pytest.mark.parametrize(
    "spoil",
    [lambda _: b"", lambda code: code[:-100], lambda code: code[:2048] + bytes(64) + code[2112:]],
    ids=["emptied", "cut short", "overwritten"],
)
def test_a_damaged_file_is_a_miss_and_is_mended(folder, spoil):
    assert start() == MISS
    (file,) = folder.iterdir()
    file.write_bytes(spoil(file.read_bytes()))
    assert [start(), start()] == [MISS, HIT]


def test_a_full_disk_costs_only_the_cache(folder):
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, usual[1]))
    try:
        start()
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)
    assert list(folder.iterdir()) == []


@pytest.mark.parametrize("other", ["signature", "processor", "source"])
def test_a_sound_file_with_other_code_is_a_miss(folder, monkeypatch, other):
    start()
    (own,) = folder.iterdir()
    with monkeypatch.context() as patch:
        if other == "processor":
            patch.setattr(CPUCodegen, "magic_tuple", lambda _: ("x86_64", "another", "+sse2"))
        if other == "source":
            patch.setattr(cache, "_SOURCES", b"a helper has changed")
        assert start(np.int64 if other == "signature" else np.float64) == MISS
    (foreign,) = set(folder.iterdir()) - {own}
    foreign.replace(own)
    assert start() == MISS


def test_the_package_s_folder_is_only_read_and_what_it_lacks_goes_to_the_user_s(tmp_path, monkeypatch):
    """As under systemd, and in the image."""
    monkeypatch.delenv("NUMBA_CACHE_DIR")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    monkeypatch.setattr(cache, "_HERE", tmp_path / "package")
    start()

    def write(path, content, write=cache._write):  # root would write whatever the folder's mode
        if path.is_relative_to(tmp_path / "package"):
            raise PermissionError
        write(path, content)

    monkeypatch.setattr(cache, "_write", write)
    assert [start(), start(np.int64), start(np.int64)] == [HIT, MISS, HIT]
    assert cache.read_back() == {tmp_path / "package/__pycache__", tmp_path / "home/ahe-monitor"}


def rename(monkeypatch, owner, member):
    """As a later Numba might: in the class, and wherever its own methods use it."""
    for method in filter(inspect.isfunction, [getattr(each, "fget", each) for each in vars(owner).values()]):
        method = inspect.unwrap(method)
        names = tuple(f"{name}_2" if name == member else name for name in method.__code__.co_names)
        monkeypatch.setattr(method, "__code__", method.__code__.replace(co_names=names))
    if member in vars(owner):
        monkeypatch.setattr(owner, f"{member}_2", vars(owner)[member], raising=False)
        monkeypatch.delattr(owner, member)


@pytest.mark.parametrize(
    ("owner", "member"),
    [
        (Dispatcher, "_cache"),
        (CompileResult, "_reduce"),
        (CompileResult, "_rebuild"),
        (CPUCodegen, "magic_tuple"),
    ],
)
def test_a_numba_that_has_changed_runs_with_no_cache(monkeypatch, owner, member):
    with monkeypatch.context() as patch:
        rename(patch, owner, member)
        assert [start(), start()] == [MISS, MISS]
        with pytest.raises(OSError, match="does not work with Numba"):
            cache.read_back()


def test_a_numba_that_has_changed_still_compiles_helpers(monkeypatch):
    rename(monkeypatch, CPUCodeLibrary, "_optimize_final_module")
    twice = jit.helper(lambda n: 2 * n)
    assert jit.kernel(lambda n: twice(n))(3) == 6


def test_compile_fails_and_says_why_if_a_kernel_cannot_be_stored(folder, monkeypatch):
    folder.write_text("not a folder")
    assert start() == MISS
    monkeypatch.delenv("NUMBA_CACHE_DIR")  # which spares compiling the real ones
    with pytest.raises(MonitorError, match=f"could not be stored.*{folder}: File exists"):
        serve.compile()


def test_after_compile_neither_the_daemon_nor_analyze_compiles(site, folder):
    def files():
        return {(file.name, os.stat(file).st_ino) for file in folder.iterdir()}

    assert str(folder) in run("compile", check=True).stderr
    before = files()
    site.serve()
    with Subscriber(endpoints=site.endpoints) as subscriber:
        listen(subscriber, having(state="connected"))
        site.feed().stream("A", 125).send(wave(61))
        listen(subscriber, lambda message: isinstance(message, Status))
    site.run("simulate", "--beds", 1, "--minutes", 5, "--write", site.folder, check=True)
    assert analyze(*site.folder.glob("*.hea"))
    assert files() == before  # whatever is compiled is stored
