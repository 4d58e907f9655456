"""The `ahe-monitor` program: its commands, and one line for each mistake."""

import os
import sys
from collections.abc import Callable
from importlib.metadata import version
from typing import Annotated

import typer

from monitor.commands import analyze, dashboard, demo, evaluate, feeds, hl7, operate, serve, watch
from monitor.commands.options import say
from monitor.errors import MonitorError

app = typer.Typer(
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

_PANELS: dict[str, tuple[Callable[..., None], ...]] = {
    "Run": (demo.demo, serve.serve, serve.keygen),
    "Feed": (feeds.replay, feeds.simulate, hl7.hl7),
    "Watch and act": (
        watch.watch,
        dashboard.dashboard,
        operate.history,
        operate.status,
        operate.ack,
        operate.admit,
        operate.discharge,
    ),
    "Offline": (analyze.analyze, evaluate.train),
}
for panel, commands in _PANELS.items():
    for command in commands:
        app.command(rich_help_panel=panel)(command)
app.add_typer(evaluate.evaluate, name="evaluate", rich_help_panel="Offline")


@app.callback(invoke_without_command=True)
def _root(
    context: typer.Context,
    show_version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """Watches arterial pressure for acute hypotensive episodes. Research software, not a medical device."""
    if show_version:
        print(version("ahe-monitor"))
        raise typer.Exit
    if context.invoked_subcommand is None:
        print(context.get_help())


def main() -> None:
    try:
        code = app(prog_name="ahe-monitor", standalone_mode=False)
    except MonitorError as error:
        say(f"error: {error}")
        code = 1
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        code = 1
    except OSError as error:
        say(f"error: {error.filename}: {error.strerror}" if error.filename else f"error: {error}")
        code = 1
    except (KeyboardInterrupt, typer.Abort):
        code = 130
    except Exception as error:
        # Typer's usage errors have moved between its releases; this method has not.
        if not hasattr(error, "format_message"):
            raise
        say(f"error: {' '.join(error.format_message().split())} (see --help)")
        code = 2
    sys.exit(code)
