"""Long runs: on a real Dask cluster, and resumed."""

import os
import shutil
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

import monitor
from monitor.offline.cluster import UNDER_WAY
from tests.harness import PROGRAM, free_port, run, wait_for


class Cluster(ExitStack):
    def __init__(self, folder):
        super().__init__()
        self.address, self._log = (
            f"tcp://127.0.0.1:{free_port()}",
            self.enter_context((folder / "dask.log").open("ab")),
        )
        quiet = ("--no-dashboard", "--dashboard-address", "127.0.0.1:0")
        self.scheduler = self._start("scheduler", "--host", self.address, *quiet)
        own = ("--host", "127.0.0.1", "--nthreads", "1", "--no-nanny", "--local-directory", folder)
        self.workers = [self._start("worker", self.address, *own, *quiet) for _ in range(2)]
        wait_for(lambda: (folder / "dask.log").read_text().count("Registered to") == 2, 60)

    def _start(self, *arguments):
        process = self.enter_context(
            subprocess.Popen([sys.executable, "-m", "dask", *arguments], stderr=self._log, cwd="/")
        )
        self.callback(process.kill)
        return process


def finished(folder):
    return len(list(folder.glob("task-*[0-9]")))


def test_two_workers_of_which_one_is_killed_give_the_local_result(data, tmp_path):
    segments = sorted((data / "mimic-segments").glob("*.hea"))[: UNDER_WAY + 50]
    kept = Path(os.environ["XDG_STATE_HOME"], "ahe-monitor-runs")

    def command(name):
        return [
            "analyze",
            *segments,
            "absent",
            "--summary",
            tmp_path / f"{name}.csv",
        ]

    with Cluster(tmp_path) as cluster:
        with (tmp_path / "out").open("w") as out:
            process = subprocess.Popen(
                [*PROGRAM, *command("there"), "--scheduler", cluster.address],
                stdout=out,
                stderr=subprocess.PIPE,
                text=True,
            )
        wait_for(lambda: sum(map(finished, kept.glob("*"))) > 50, 90)
        cluster.workers[0].kill()
        assert sum(map(finished, kept.glob("*"))) < len(segments) - 20
        said, here = process.communicate()[1], run(*command("here"))
        assert (process.returncode, (tmp_path / "out").read_text()) == (here.returncode, here.stdout)
        assert (here.stderr in said, f"% of {len(segments) + 1} record(s)" in said, list(kept.glob("*"))) == (
            True,
            True,
            [],
        )
        assert (tmp_path / "there.csv").read_bytes() == (tmp_path / "here.csv").read_bytes()

        scoring = ("evaluate", "challenge", "challenge-test-a", "--json")
        assert (
            run(*scoring, "--scheduler", cluster.address, cwd=data).stdout
            == run(*scoring, cwd=data).stdout
            != ""
        )

        records = [data / "long-waves", data / "mimic1-numerics/220n", "absent"]
        with pytest.warns(UserWarning, match="absent"):
            assert monitor.burden(records, scheduler=cluster.address).equals(monitor.burden(records))


@pytest.mark.drill
@pytest.mark.parametrize(
    "command",
    [
        "evaluate stream --json",
        "evaluate alarms --json",
        "analyze --json",
        "train --out /dev/stdout",
        "burden --csv -",
    ],
)
def test_every_command_gives_the_same_bytes_on_a_cluster(data, tmp_path, command):
    arguments = (*command.split(), data / "mimic-segments")
    with Cluster(tmp_path) as cluster:
        assert run(*arguments, "--scheduler", cluster.address).stdout == run(*arguments).stdout != ""


def test_a_run_goes_on_from_where_a_bad_record_stopped_it_and_redoes_only_what_changed(data, tmp_path):
    records, kept = (
        shutil.copytree(data / "challenge-test-a", tmp_path / "records", copy_function=shutil.copyfile),
        tmp_path / "kept",
    )
    records.chmod(0o700)
    scoring = ("evaluate", "alarms", records, "--json")
    due = run(*scoring).stdout
    (records / "103.dat").rename(records / "away")
    failed = run(*scoring, "--resume", kept)
    assert ("103: cannot read" in failed.stderr, f"kept in {kept}" in failed.stderr, failed.stdout) == (
        True,
        True,
        "",
    )

    (records / "away").rename(records / "103.dat")
    # Spoilt in a way that no size or time shows: only a run that reads it again would notice.
    then = (spoilt := records / "104.dat").stat()
    spoilt.write_bytes(bytes(then.st_size))
    os.utime(spoilt, ns=(then.st_atime_ns, then.st_mtime_ns))
    shutil.copytree(kept, copy := tmp_path / "copy")
    (kept / "mine.txt").touch()
    assert run(*scoring, "--resume", kept).stdout == due
    assert [path.name for path in kept.iterdir()] == ["mine.txt"]
    spoilt.touch()
    assert run(*scoring, "--resume", copy).stdout == run(*scoring).stdout != due


def test_without_the_option_dask_is_not_loaded_and_without_dask_it_is_named(tmp_path):
    (tmp_path / "distributed.py").write_text("raise ImportError")
    (tmp_path / "t.csv").write_text("time (s),MAP\n0,70\n1,71")
    here, there = (
        run("analyze", "t.csv", "t.csv", *more, cwd=tmp_path)
        for more in ([], ["--scheduler", "tcp://127.0.0.1:1"])
    )
    assert (here.returncode, there.returncode, "needs the `dask` extra" in there.stderr) == (0, 1, True)
