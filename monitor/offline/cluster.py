"""Tasks on a Dask cluster, whose workers see the same files under the same paths."""

import logging
import tempfile
import uuid
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from importlib.metadata import version
from itertools import islice
from pathlib import Path
from typing import Any

from monitor.errors import MonitorError
from monitor.sources.extras import load_extra
from monitor.text import printable

CONNECT_S, FIRST_WORKER_S = 10, 60
UNDER_WAY = 500  # bounds what the cluster holds for us

Files = dict[str, bytes]
Work = Callable[[Path], None]


def _run_there(release: str, work: Work) -> Files:
    if version("ahe-monitor") != release:
        raise MonitorError(f"a worker has ahe-monitor {version('ahe-monitor')}, and this is {release}")
    with tempfile.TemporaryDirectory(prefix="ahe-") as folder:
        work(Path(folder))
        return {path.name: zlib.compress(path.read_bytes(), 1) for path in Path(folder).iterdir()}


def _write_files(files: Files, folder: Path) -> None:
    for name, packed in files.items():
        (folder / Path(name).name).write_bytes(zlib.decompress(packed))


def _connect(distributed: Any, scheduler: str, cleanup: ExitStack) -> Any:
    logging.getLogger("distributed").setLevel(logging.CRITICAL)  # each failure is reported here, in a line
    try:
        client = cleanup.enter_context(distributed.Client(scheduler, timeout=CONNECT_S, set_as_default=False))
    except (OSError, ValueError, RuntimeError) as error:
        raise MonitorError(
            f"no Dask scheduler answers at {scheduler}: {printable(str(error), 150)}"
        ) from None
    try:
        client.wait_for_workers(1, FIRST_WORKER_S)
    except TimeoutError:
        raise MonitorError(f"the scheduler at {scheduler} has had no worker for {FIRST_WORKER_S} s") from None
    return client


def _outcome(future: Any, distributed: Any) -> Work | None:
    try:
        return partial(_write_files, future.result())
    except distributed.KilledWorker:
        return None
    except MonitorError:
        raise
    except Exception as error:  # noqa: BLE001 (whatever a cluster can do)
        cause = printable(f"{type(error).__name__}: {error}", 200)
        raise MonitorError(
            f"the cluster failed ({cause}). Run the same command again to go on from here"
        ) from None


def run(due: dict[Path, Work], scheduler: str, cleanup: ExitStack) -> Iterator[tuple[Path, Work | None]]:
    """As they finish, each with what writes its results here, or None if every worker that took it died."""
    distributed = load_extra("distributed", "dask", "--scheduler")
    client, waiting = _connect(distributed, scheduler, cleanup), iter(due.items())
    finishing, release = distributed.as_completed(loop=client.loop), version("ahe-monitor")
    folders: dict[str, Path] = {}
    while True:
        for folder, work in islice(waiting, UNDER_WAY - len(folders)):
            folders[key := f"ahe-monitor-{uuid.uuid4().hex}"] = folder
            finishing.add(client.submit(_run_there, release, work, key=key))
        if not folders:
            return
        future = next(finishing)
        yield folders.pop(future.key), _outcome(future, distributed)
