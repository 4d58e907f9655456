import os
import signal
import subprocess
import sys

import psutil
import pytest
from rich.console import Console

from monitor import Link
from monitor.clients.board import Board
from monitor.commands.views import ward_table
from tests.harness import PROGRAM, ROOT, run
from tests.wards import NOON, Rig, minutes


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["nonsense"], "No such command"),
        (["analyze"], "Missing argument"),
        (["analyze", "absent"], "no such record"),
        (["analyze", "x", "--profile", "fast"], "'fast'"),
        (["analyze", "x", "--config", "absent.toml"], "cannot read absent.toml"),
        (["replay", "x", "--speed", "0"], "--speed"),
        (["replay", "x", "--offset", "soon"], "--offset"),
        (["replay", "x", "y", "--bed", "A"], "2 record(s) but 1 --bed"),
        (["replay", "x", "--bed", "a\nb"], "bed name"),
        (["simulate", "--scenario", "calm"], "'calm'"),
        (["simulate", "--wait", "0.3"], "no daemon answers at tcp://127.0.0.1:"),
        (["watch", "--key", "absent"], "cannot read absent"),
        (["serve", "--state", "/dev/null/state"], "state folder"),
    ],
)
def test_a_mistake_gets_one_line_and_a_failure(site, arguments, cause):
    result = run(*arguments, env=os.environ | {"AHE_CONFIG": str(site.config)})
    assert (bool(result.returncode), result.stdout, result.stderr.count("\n")) == (True, "", 1)
    assert cause in result.stderr


def test_one_bad_record_does_not_stop_the_rest(tmp_path):
    run("simulate", "--beds", 1, "--minutes", 10, "--write", tmp_path)
    (tmp_path / "broken.hea").write_text("not a header")
    result = run("analyze", tmp_path)
    assert (result.returncode, result.stdout.split()[:2]) == (1, ["sim-1:", "risk"])
    assert "broken.hea: not a valid WFDB record" in result.stderr


@pytest.mark.parametrize(
    ("module", "heavy"),
    [
        ("commands.main", {"wfdb", "numba", "pandas", "sklearn"}),
        ("service.daemon", {"wfdb", "pandas", "sklearn"}),
    ],
)
def test_help_and_the_daemon_do_not_load_what_they_do_not_need(module, heavy):
    code = f"import sys, monitor.{module} as m; getattr(m, 'make_app', int)(); print(*sys.modules)"
    assert not heavy & set(subprocess.check_output([sys.executable, "-c", code], text=True, cwd=ROOT).split())


def test_the_table_shows_no_number_that_is_not_current():
    def rendered():
        console = Console(width=120, record=True)
        console.print(ward_table(board, 30))
        return console.export_text()

    rig, board = Rig(), Board()
    for message in (Link(state="connected", message=""), *rig.send(minutes((20, 77)), bed="[red]A")):
        board.apply(message)
    assert all(text in rendered() for text in ("[red]A", "77", "clear"))
    for message in rig.send(minutes((1, float("nan"))), bed="[red]A"):
        board.apply(message)
    assert "no signal" in rendered()
    for message in rig.send(minutes((1, 77)), bed="[red]A"):
        board.apply(message)
    board.apply(Link(state="lost", message="gone"))
    assert "NOT MONITORING" in rendered()
    assert not any(text in rendered() for text in ("77", "clear"))
    for message in (Link(state="connected", message=""), *rig.ward.feeds.notice_silence(1e6, NOON)):
        board.apply(message)
    assert "feed silent" in rendered()
    assert "clear" not in rendered()


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_the_demo_alerts_and_leaves_nothing_running(tmp_path, how):
    environment = os.environ | {"TMPDIR": str(tmp_path)}
    with subprocess.Popen(
        [*PROGRAM, "demo", "--speed", "200"], stdout=subprocess.PIPE, env=environment
    ) as demo:
        try:
            assert next(line for line in demo.stdout if b"ALARM severe" in line)
            children = psutil.Process(demo.pid).children(recursive=True)
        finally:
            demo.send_signal(how)
        assert demo.wait(30) == (0 if how == signal.SIGINT else -how)
    assert len(children) >= 2
    _, left = psutil.wait_procs(children, timeout=5)
    assert [child for child in left if child.status() != psutil.STATUS_ZOMBIE] == []
    assert how == signal.SIGKILL or not list(tmp_path.iterdir())


def test_help_shows_a_flag_as_taking_no_value():
    text = run("analyze", "--help").stdout
    assert ("--json" in text, "bool" in text.lower()) == (True, False)
