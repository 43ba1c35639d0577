"""Follows each page of the manual in a folder of its own, and checks its links.

- Every `dband` command in a `sh` block is parsed by the real command.
- A block also runs, up to the first line that is another program, that uses ports or what they
  gave, or that makes many emulations (it has `--jobs`). An emulation stops after SHORT_S and a
  search after a second, so the network need not form, but bad input fails the test.
- A block that begins with a comment such as `# soil.py` is saved under that name.
- Python that defines an app's functions runs on an emulated mote. Other Python is executed, unless
  the page has needed ports by then: in that case only its imports are.
"""

import ast
import json
import re
import shlex
import shutil
import subprocess
import tomllib
import webbrowser
from pathlib import Path
from textwrap import dedent
from unittest import mock

import click
import networkx as nx
import pytest
from dband import cli, topology
from dband.emulator import Settings, emulate
from dband.emulator.emulation import Emulation

PROJECT = Path(__file__).parents[1]
PAGES = [PROJECT / "README.md", *sorted(PROJECT.glob("docs/*.md"))]
MAKEFILE = (PROJECT / "Makefile").read_text("utf-8")
FENCED = re.compile(r"^ *```(\w*)\n(.*?)^ *```$", re.MULTILINE | re.DOTALL)
SHORT_S = 12

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def prose(page):
    return FENCED.sub("", page.read_text("utf-8"))


def commands(script):
    """The words of each command. What `$(...)` would give is unknown, so it counts as one port."""
    script = re.sub(r"\$\(.*?\)", "--port=PORT", script.replace("\\\n", ""))
    for line in script.splitlines():
        lexer = shlex.shlex(line, posix=True, punctuation_chars="|&;")
        lexer.whitespace_split = True
        words = []
        for word in [*lexer, ";"]:
            if word.strip("|&;"):
                words.append(word)
            elif words:
                yield words
                words = []


def find_command(arguments):
    """The click command that these words name, and the words that are left for it."""
    command = cli.dband
    while isinstance(command, click.Group) and arguments and not arguments[0].startswith("-"):
        _, command, arguments = command.resolve_command(click.Context(command), list(arguments))
    return command, arguments


def flags_of(command):
    options = command.get_params(click.Context(command))
    return {flag for option in options for flag in (*option.opts, *option.secondary_opts)}


def parse(arguments):
    """Returns all flags that the command has. The user's own files need not exist."""
    command, rest = find_command(arguments)
    with mock.patch.object(click.Path, "convert", lambda self, value, *_: Path(value)):
        command.make_context("dband", list(rest))
    return flags_of(command)


def short_run(emulation, _progress, whole_run=Emulation.run, **extra):
    """The settings are untouched, so faults are still checked against the whole duration."""
    return whole_run(emulation, lambda time_s, _: time_s >= SHORT_S and emulation.stop(), **extra)


class Reader:
    """Does what a page says, block by block."""

    def __init__(self, dband):
        self.dband = dband
        self.needed_ports = False

    def follow(self, language, text):
        if named := re.match(r"# (\S+\.\w+)\n", text):
            Path(named[1]).write_text(text, "utf-8")
        checks = {
            "sh": self.shell,
            "python": self.python,
            "toml": tomllib.loads,
            "json": json.loads,
        }
        if language in checks:
            checks[language](text)
        else:
            assert not re.search("^dband ", text, re.MULTILINE), f"mark this as sh:\n{text}"

    def shell(self, script):
        subprocess.run(["sh", "-n"], input=script, text=True, check=True)
        runs = True
        for words in commands(script):
            assert all(Path(word).exists() for word in words if word.startswith("examples/")), words
            if words[0] == "make" and "-C" not in words:
                assert all(f"\n{target}:" in MAKEFILE for target in words[1:]), words
            if words[0] != "dband":
                runs = False
                continue
            arguments, output = (words[1:-2], words[-1]) if words[-2] == ">" else (words[1:], None)
            flags = parse(arguments)
            uses_ports = any(flag.startswith("--port") for flag in flags)
            self.needed_ports |= uses_ports
            uses_their_run = self.needed_ports and any(x.startswith("runs/") for x in arguments)
            runs = runs and not (uses_ports or uses_their_run or "--jobs" in flags)
            if runs:
                self.run(arguments + ["--time-limit=1"] * ("--time-limit" in flags), output)

    def run(self, arguments, output):
        with mock.patch.object(Emulation, "run", short_run):
            outcome = self.dband(*arguments)
        assert outcome.status in (0, 1), f"dband {shlex.join(arguments)}\n{outcome.err}"
        if output:
            Path(output).write_text(outcome.out, "utf-8")

    def python(self, source):
        module = ast.parse(source)
        if re.search(r"^(async )?def (setup|read|receive)\(mote", source, re.MULTILINE):
            return run_as_app(source)
        if self.needed_ports:
            module.body = [n for n in module.body if isinstance(n, ast.Import | ast.ImportFrom)]
        exec(compile(module, "example", "exec"), {})


def run_as_app(source):
    app = Path("example_app.py")
    app.write_text(source, "utf-8")
    settings = Settings(app=app, interval_s=2, duration_s=SHORT_S)
    result = emulate(topology.from_graph(nx.path_graph(2)), settings)
    assert result["formed"] and not any(result["problems"].values()), source


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty home and working folder, but for the examples."""
    shutil.copytree(PROJECT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    for name in ("HOME", "APPDATA", "XDG_CONFIG_HOME"):
        monkeypatch.setenv(name, str(tmp_path))
    monkeypatch.setattr(webbrowser, "open", lambda url: True)


@each_page
def test_the_examples_work(page, dband, folder):
    reader = Reader(dband)
    for language, text in FENCED.findall(page.read_text("utf-8")):
        reader.follow(language, dedent(text))


@pytest.mark.parametrize(
    "language, text",
    [
        ("sh", "pip install x && dband collect --durations 5 | cat"),
        ("sh", "dband topology generate ring"),
        ("sh", "dband flash --app examples/gone.py"),
        ("sh", "dband emulate line --fault kill:2@900"),
        ("python", "from dband import gone"),
        ("python", "def read(mote):\n    return mote.gone()"),
    ],
)
def test_a_rotten_example_is_noticed(language, text, dband, folder):
    with pytest.raises((AssertionError, click.UsageError, ImportError)):
        Reader(dband).follow(language, text)


@each_page
def test_commands_in_sentences_have_those_flags(page):
    for quoted in re.findall(r"`dband ([a-z][^`]*)`", prose(page)):
        command, rest = find_command(quoted.split())
        assert {word for word in rest if word.startswith("--")} <= flags_of(command), quoted


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def links(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page)):
        yield (page.parent / path).resolve() if path else page, anchor


@each_page
def test_links_lead_somewhere(page):
    broken = [
        f"{target.name}#{anchor}"
        for target, anchor in links(page)
        if not target.exists() or (anchor and anchor not in anchors(target))
    ]
    assert not broken


def test_the_readme_lists_every_page():
    assert {page.resolve() for page in PAGES[1:]} <= {target for target, _ in links(PAGES[0])}


def test_the_demo_shows_values_healing_and_a_short_frame(dband, folder):
    (words,) = commands(re.search(r"^demo:.*\n\t\$\(BIN\)/((?:.+\n)+)", MAKEFILE, re.MULTILINE)[1])
    page = (PROJECT / "docs/start.md").read_text("utf-8")
    assert [words] in [list(commands(text)) for kind, text in FENCED.findall(page) if kind == "sh"]

    shown = dband(*words[1:])
    result = json.loads(Path("runs/demo/result.json").read_bytes())
    assert (shown.status, shown.err) == (0, "")
    assert "°C" in shown.out and not re.search(r"\b(d|h|bound)\b", shown.out)
    assert result["traffic"]["delivery"] == 1
    assert result["faults"][0]["recovery_s"] > 0
    assert result["frame_slots"] < result["strict_floor"]
