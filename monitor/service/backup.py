"""Copying the journal out of a state folder, and putting a copy back."""

import os
import shutil
import sqlite3
import tempfile
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from monitor.errors import MonitorError
from monitor.files import sync
from monitor.service import database, folder
from monitor.service.database import Contents


@contextmanager
def _checked_copy(source: Path, beside: Path) -> Iterator[tuple[Path, Contents]]:
    """A whole, sound copy of a journal on the disk of `beside`, which only its owner can read."""
    if not source.is_file():
        raise MonitorError(f"there is no journal at {source}")
    with tempfile.TemporaryDirectory(prefix=".copying-", dir=beside) as scratch:
        copy = Path(scratch, database.FILE)
        copy.touch(0o600)
        # A copy made by hand may have its log beside it. One without may lie where nothing can be written.
        has_log = source.with_name(f"{source.name}-wal").exists()
        is_live = (source.parent / "lock").exists()
        try:
            with closing(database.connect(source, "mode=ro" if has_log or is_live else "immutable=1")) as db:
                db.execute("VACUUM INTO ?", (str(copy),))
            contents = database.read(copy, without_log=True, check_all=True)
        except (sqlite3.Error, MonitorError) as error:
            raise MonitorError(f"cannot copy {source}: {str(error).replace(str(copy), 'it')}") from None
        if contents.damage or contents.is_empty:
            raise MonitorError(f"{source} is not a sound journal: {contents.damage or 'it is empty'}")
        sync(copy)
        yield copy, contents
    sync(beside)


def back_up(state: Path, target: Path) -> Contents:
    """The daemon may be running. Nothing is overwritten."""
    if target.exists():
        raise MonitorError(f"{target} exists already; remove it or choose another name")
    with _checked_copy(state / database.FILE, target.parent) as (copy, contents):
        copy.rename(target)
    return contents


def restore(source: Path, state: Path, tell: Callable[[str], None]) -> None:
    """The daemon must be stopped. Its next start announces the restore."""
    with folder.lock(state), _checked_copy(source, state) as (copy, _):
        folder.write_mark(state, "restored", 0, durably=True)
        had_one = (state / database.FILE).exists()
        kept = folder.set_aside(state, "replaced")
        copy.rename(state / database.FILE)
        if had_one:
            tell(f"The journal that was there is kept as {state / kept}.")
        if os.geteuid() == 0:  # the daemon runs as the folder's owner
            for path in state.iterdir():
                if not path.is_symlink() and path.stat().st_uid == 0:
                    shutil.chown(path, state.stat().st_uid, state.stat().st_gid)
