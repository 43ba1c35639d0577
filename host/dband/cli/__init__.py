"""The `dband` command. A subcommand's module is imported only when it is used."""

import importlib
import io
import sys

import click

from dband import __version__
from dband.errors import InputError

# Each name is a module of this package that defines `command`.
COMMANDS = {
    "emulate": "Run the firmware on an emulated network.",
    "schedule": "Compute a schedule on the host.",
    "verify": "Check a schedule against a topology.",
    "compare": "Compare the schedulers and plain contention.",
    "sweep": "Run topologies x seeds x settings from one file.",
    "storm": "Throw seeded mixes of faults at emulated networks.",
    "topology": "Inspect, generate, convert and draw topologies.",
    "report": "Write a run as one self-contained web page.",
    "dissector": "Find or install the Wireshark dissector.",
    "boards": "List the attached boards.",
    "flash": "Install MicroPython and the firmware on boards.",
    "update": "Change settings, the app or the firmware by radio.",
    "collect": "Record what the boards print.",
    "send": "Send a mote a confirmed message, or blink or reboot it.",
    "selftest": "Measure on boards what the emulator assumes.",
    "virtual": "Run virtual boards under real MicroPython.",
}


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command: click.Command = importlib.import_module(f"dband.cli.{cmd_name}").command
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))


@click.group(cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="dband")
def dband() -> None:
    """Self-scheduling TDMA sensor networks on ESP32 boards, or in an emulator.

    Start with: dband emulate office
    """


def _refuse(message: str) -> int:
    click.echo("error: " + " ".join(message.splitlines()), err=True)
    return 2


def run(arguments: list[str] | None = None) -> int:
    """Run a command line and return its exit status."""
    try:
        return dband.main(arguments, prog_name="dband", standalone_mode=False) or 0
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return 2
    except click.ClickException as error:
        return _refuse(error.format_message())
    except InputError as error:
        return _refuse(str(error))
    except OSError as error:
        return _refuse(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    except click.Abort:
        click.echo("interrupted", err=True)
        return 130


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # names are any text, terminals are not
    sys.exit(run())
