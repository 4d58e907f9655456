"""Tasks on every core or on a Dask cluster. Each leaves its results as files, in a folder of its own."""

import ctypes
import multiprocessing
import os
import shutil
import signal
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import NamedTuple

from monitor.errors import MonitorError
from monitor.offline import cluster
from monitor.offline.cluster import Work

MAX_WORKERS = 8
FAILED = "failed"  # a task that leaves this file, with the reason, is done again when a run is resumed
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


class Task(NamedTuple):
    key: str
    """The same in another run only if its results would be."""
    work: Work


class Where(NamedTuple):
    scheduler: str | None = None
    resume: Path | None = None
    """Keeps each task's results until the whole run is done."""


def keep_freed_memory() -> None:
    """glibc would hand each piece's arrays back to the system and fault them in again: 15 % of a run."""
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_M_MMAP_THRESHOLD, 32_000_000)
        mallopt(_M_TRIM_THRESHOLD, 64_000_000)


def _fill(folder: Path, work: Work) -> None:
    """The folder appears only when it is whole."""
    unfinished = folder.with_suffix(".part")
    for old in (unfinished, folder):
        shutil.rmtree(old, ignore_errors=True)
    unfinished.mkdir()
    work(unfinished)
    unfinished.rename(folder)


def cores() -> int:
    return min(len(os.sched_getaffinity(0)), MAX_WORKERS) if sys.platform == "linux" else 1


def _here(due: dict[Path, Work], cleanup: ExitStack) -> Iterator[Path]:
    if (workers := min(cores(), len(due))) == 1:
        for folder, work in due.items():
            _fill(folder, work)
            yield folder
        return
    # Forking spares each worker the imports. Nothing here has a socket, which would not survive it.
    die_quietly = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("fork"), die_quietly)
    cleanup.callback(pool.shutdown, cancel_futures=True)
    try:
        for folder, _ in zip(
            due, pool.map(_fill, due, due.values(), chunksize=1 + len(due) // 200), strict=True
        ):
            yield folder
    except BrokenProcessPool:
        raise MonitorError("a worker process was killed, perhaps for lack of memory") from None


def _note_deaths(folder: Path) -> None:
    (folder / FAILED).write_text("each worker that took it died, perhaps for lack of memory")


def _on_cluster(due: dict[Path, Work], scheduler: str, cleanup: ExitStack) -> Iterator[Path]:
    for folder, write in cluster.run(due, scheduler, cleanup):
        _fill(folder, write or _note_deaths)
        yield folder


def run_tasks(tasks: Sequence[Task], where: Where, progress: Callable[[float], None]) -> Iterator[Path]:
    """Each task's folder, in their order. `progress` gets the number done."""
    with ExitStack() as cleanup:
        root = where.resume or Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="ahe-")))
        root.mkdir(mode=0o700, parents=True, exist_ok=True)
        folders = _folders(tasks, root)
        done = {folder for folder in folders if folder.is_dir() and not (folder / FAILED).exists()}
        due = {folder: task.work for folder, task in zip(folders, tasks, strict=True) if folder not in done}
        finishing = _on_cluster(due, where.scheduler, cleanup) if where.scheduler else _here(due, cleanup)
        for folder in folders:
            while folder not in done:
                done.add(next(finishing))
                progress(len(done))
            yield folder
            if where.resume is None:
                shutil.rmtree(folder)


def _folders(tasks: Sequence[Task], root: Path) -> list[Path]:
    """A record may be given twice."""
    folders, counts = [], dict[str, int]()
    for task in tasks:
        counts[task.key] = counts.get(task.key, 0) + 1
        folders.append(root / f"task-{task.key}-{counts[task.key]}")
    return folders


def forget(where: Where) -> None:
    """The run is done. Nothing but its own files is removed."""
    if where.resume and where.resume.is_dir():
        for folder in where.resume.glob(f"task-{'[0-9a-f]' * 32}-*"):
            shutil.rmtree(folder)
        if not any(where.resume.iterdir()):
            where.resume.rmdir()
