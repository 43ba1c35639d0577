"""`dband emulate`."""

import shlex
import time
from pathlib import Path
from typing import Any

import click

from dband.cli.options import Number, json_option, loss_option, root_option, topology_argument
from dband.cli.progress import progress_bar
from dband.emulator.emulation import Emulation
from dband.emulator.faults import FORMS
from dband.emulator.profile import Profile, read_profile
from dband.emulator.script import SEND_FORM, UPDATE_FORM
from dband.emulator.settings import Settings
from dband.runs.recorder import Recorder
from dband.runs.show import show_result
from dband.schedule.files import read_schedule
from dband.topology import Topology

_FILE = click.Path(dir_okay=False, path_type=Path)
_REDRAW_S = 0.1
_NOT_REPLAYED = ("out", "pcap", "details", "as_json")


def _replay_command(context: click.Context) -> str:
    """The command that repeats this run, without the options that only say where output goes."""
    words = ["dband", "emulate"]
    for parameter in sorted(
        context.command.params, key=lambda each: isinstance(each, click.Option)
    ):
        name = str(parameter.name)
        given = context.get_parameter_source(name) is click.core.ParameterSource.COMMANDLINE
        if name in _NOT_REPLAYED or not (given or name == "seed"):
            continue
        value = context.params[name]
        if isinstance(parameter, click.Argument):
            words.append(str(value))
        elif isinstance(value, bool):
            words.append(parameter.opts[0])
        else:
            for item in value if isinstance(value, tuple) else [value]:
                words += [parameter.opts[0], str(item)]
    return shlex.join(words)


@click.command(epilog="\b\nFaults, with T in seconds:\n  " + "\n  ".join(FORMS.values()))
@root_option
@click.option("--seed", default=Settings.seed, show_default=True, help="Decides the whole run.")
@click.option(
    "--duration",
    "duration_s",
    type=Number(0.001, 10**8),
    default=Settings.duration_s,
    show_default=True,
    help="Emulated seconds from power-on.",
)
@click.option(
    "--interval",
    "interval_s",
    type=Number(0.01, 86_400),
    default=Settings.interval_s,
    show_default=True,
    help="Seconds between one mote's readings.",
)
@loss_option
@click.option(
    "--drift-ppm",
    type=Number(0, 200),
    help=f"The largest crystal error.  [default: {Profile.drift_ppm}]",
)
@click.option(
    "--slot-ms",
    type=Number(5, 100),
    default=Settings.slot_ms,
    show_default=True,
    help="The length of a slot.",
)
@click.option("--no-pack", is_flag=True, help="Keep the frame that d-band gives.")
@click.option(
    "--mac",
    type=click.Choice(["tdma", "csma"]),
    default="tdma",
    help="csma is plain contention, as a baseline.",
)
@click.option(
    "--schedule", type=click.Path(path_type=Path), help="Use this schedule instead of making one."
)
@click.option(
    "--app", type=click.Path(path_type=Path), help="Your sensor code: a file or a folder."
)
@click.option("--devices", type=_FILE, help="What the motes' sensors and pins read.")
@click.option("--root-only", is_flag=True, help="Use only what the root prints, as with one cable.")
@click.option("--sleep", is_flag=True, help="Wake the network once per interval.")
@click.option("--powered", metavar="NAME", multiple=True, help="A mote that never sleeps.")
@click.option(
    "--battery-mah",
    type=Number(1, 10**6),
    default=Settings.battery_mah,
    show_default=True,
    help="The cell for which to work out each mote's life.",
)
@click.option(
    "--send", metavar=SEND_FORM, multiple=True, help="A message to a mote's app, or to all."
)
@click.option("--update", metavar="SPEC", multiple=True, help=f"By radio: {UPDATE_FORM}.")
@click.option("--key", "keyed", is_flag=True, help="Sign frames with a network key.")
@click.option("--fault", "faults", metavar="SPEC", multiple=True, help="See below. Repeatable.")
@click.option("--profile", type=_FILE, help="Radio and board figures, as from dband selftest.")
@click.option("--pcap", type=_FILE, help="Write what a sniffer would capture.")
@click.option("--out", type=click.Path(path_type=Path), metavar="DIR", help="Keep the run here.")
@click.option("--details", is_flag=True, help="Add the figures of the theory and of the radio.")
@json_option
@topology_argument
def command(
    topology: Topology,
    no_pack: bool,
    schedule: Path | None,
    profile: Path | None,
    out: Path | None,
    details: bool,
    as_json: bool,
    **values: Any,
) -> int:
    """Run the firmware on an emulated network.

    TOPOLOGY is a file, or one of line, grid, desk and office.
    """
    settings = Settings(
        pack=not no_pack,
        schedule=read_schedule(schedule, topology) if schedule else None,
        profile=read_profile(profile) if profile else Profile(),
        **values,
    )
    replay = _replay_command(click.get_current_context())
    emulation = Emulation(topology, settings, out)
    try:
        result = _run(emulation, replay)
    except KeyboardInterrupt:
        if out:
            report = shlex.join(["dband", "report", str(out)])
            click.echo(f"the run so far is kept: `{report}` gives its result", err=True)
        raise
    status = show_result(result, as_json, details)
    if status:
        click.echo(f"replay: {replay}", err=True)
    return status


def _run(emulation: Emulation, replay: str) -> dict[str, Any]:
    with progress_bar() as bar:
        task = bar.add_task("powering on", total=emulation.settings.duration_s)

        shown_s = 0.0

        def show(time_s: float, recorder: Recorder) -> None:
            nonlocal shown_s
            if time.monotonic() < shown_s + _REDRAW_S:
                return
            shown_s = time.monotonic()
            running = sum(mote.phase == "run" for mote in recorder.motes.values())
            text = f"{running} of {len(emulation.ids)} motes running, {recorder.delivered} readings"
            bar.update(task, completed=time_s, description=f"{time_s:.0f} s: {text}")

        return emulation.run(None if bar.disable else show, replay=replay)
