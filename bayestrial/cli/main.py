"""The `bayestrial` command."""

import gc
import sys
from collections.abc import Sequence
from importlib import import_module

from bayestrial.cli.console import guarded
from bayestrial.version import __version__

# Each command is the function `<name>_command` of its module. A run imports only its own module.
COMMANDS = {
    "new": "worked",
    "next": "dose_finding",
    "pathways": "pathways",
    "fit": "inference",
    "sensitivity": "inference",
    "oc": "planning",
    "calibrate": "planning",
    "prior": "prior",
    "elicit": "elicit",
    "boundaries": "monitoring",
    "monitor": "monitoring",
    "power": "power",
    "endpoints": "analysis",
    "summarise": "analysis",
    "report": "report",
    "validate": "validate",
}


def _dispatch(arguments: Sequence[str]) -> None:
    import typer  # here, so that Ctrl-C during the slow imports is as quiet as at any other time

    def show_version(asked: bool) -> None:
        if asked:
            print(f"bayestrial {__version__}")
            raise typer.Exit

    def top(
        version: bool = typer.Option(
            False, "--version", callback=show_version, help="Show the version."
        ),
    ) -> None:
        """Bayesian early-phase clinical trials, from a trial file and a patient table.

        Example: bayestrial new sshht, then bayestrial fit sshht/trial.toml sshht/patients.csv
        """

    app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
    app.callback()(top)
    for name in [name for name in arguments[:1] if name in COMMANDS] or COMMANDS:
        module = import_module(f"bayestrial.cli.{COMMANDS[name]}")
        app.command(name)(getattr(module, f"{name}_command"))
    app(list(arguments), prog_name="bayestrial")


def run(arguments: Sequence[str]) -> int:
    """Run one command line, and return its exit status."""
    return guarded(lambda: _dispatch(arguments))


def main() -> None:
    # Imports make many objects and no garbage, so collecting less often, and not on the way out,
    # saves a tenth of a short command.
    gc.set_threshold(100_000)
    status = run(sys.argv[1:])
    gc.freeze()
    sys.exit(status)
