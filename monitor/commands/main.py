"""The `ahe-monitor` program: its commands, and one line for each mistake."""

import gc
import io
import os
import sys
from importlib import import_module
from typing import Annotated, Any

import typer

from monitor.errors import MonitorError
from monitor.text import printable

# By panel of --help: each command, and the module that has it.
_COMMANDS = {
    "Run": {"demo": "demo", "init": "unit", "run": "unit", "check": "unit", "test-alarm": "testing"}
    | dict.fromkeys(("serve", "compile", "keygen", "backup", "restore"), "serve"),
    "Feed": {"replay": "feeds", "simulate": "feeds", "hl7": "hl7"},
    "Send on": {"hl7-out": "hl7_out"},
    "Watch": {"watch": "watch", "dashboard": "dashboard", "status": "operate"}
    | dict.fromkeys(("handover", "history"), "history"),
    "Act": dict.fromkeys(
        ("ack", "limits", "pause", "standby", "resume", "note", "admit", "transfer", "discharge"), "care"
    ),
    "Offline": {"analyze": "analyze", "burden": "burden", "layout": "analyze"}
    | dict.fromkeys(("train", "evaluate"), "evaluate"),
}


def _root(
    context: typer.Context,
    show_version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """Watches arterial pressure for acute hypotensive episodes. Research software, not a medical device."""
    if show_version:
        print(import_module("importlib.metadata").version("ahe-monitor"))
        raise typer.Exit
    if context.invoked_subcommand is None:
        print(context.get_help())


def make_app(wanted: str = "") -> typer.Typer:
    """With only the wanted command if there is such a one, since loading the others takes time."""
    settings = {"help_option_names": ["-h", "--help"]}
    app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, context_settings=settings)
    app.callback(invoke_without_command=True)(_root)
    everything = [(panel, *command) for panel, commands in _COMMANDS.items() for command in commands.items()]
    for panel, name, module in [entry for entry in everything if entry[1] == wanted] or everything:
        command = getattr(import_module(f"monitor.commands.{module}"), name.replace("-", "_"))
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name, rich_help_panel=panel)
        else:
            app.command(name, rich_help_panel=panel)(command)
    return app


def _hide_types_of_flags() -> None:
    """Typer shows `<bool>` beside a flag, as if it took a value, and has no setting for that."""
    option: Any = typer.core.TyperOption
    if shown := getattr(option, "display_type_rich", None):
        option.display_type_rich = lambda self, ctx: None if self.is_flag else shown(self, ctx)


def _fail(message: str, code: int = 1) -> int:
    print(f"error: {printable(message, 2000)}", file=sys.stderr)
    return code


def main() -> None:
    # Nothing here does large linear algebra, and its idle threads would spin on the other cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(50_000)  # the imports alone would set off hundreds of collections
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.encoding != "utf-8":
        sys.stdout.reconfigure(errors="backslashreplace")  # a bed's name must not stop a display
    _hide_types_of_flags()
    try:
        code = make_app("".join(sys.argv[1:2]))(prog_name="ahe-monitor", standalone_mode=False)
    except MonitorError as error:
        code = _fail(str(error))
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        code = 1
    except OSError as error:
        code = _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    except KeyboardInterrupt:
        code = 130
    except typer.Abort as error:
        # Typer also takes any EOFError for the user's wish to stop.
        cut_short = isinstance(error.__cause__, EOFError)
        code = _fail(f"a file ended too soon: {error.__cause__}") if cut_short else 130
    except Exception as error:
        # Typer's usage errors have moved between its releases; this method has not.
        if not hasattr(error, "format_message"):
            raise
        code = _fail(f"{' '.join(error.format_message().split())} (see --help)", 2)
    gc.freeze()  # or Python would walk every object once more on its way out
    sys.exit(code)


# CPython keeps frames in 16 KB blocks, and maps and unmaps one at each call that crosses an edge. Where that
# falls in Numba's import, it costs 0.25 s. A frame this large gets a block with room for all that it calls.
main.__code__ = main.__code__.replace(co_stacksize=33_000)
