"""The docs' examples run, and their reference tables match the code."""

import re
import subprocess
import sys

import msgspec
import pytest
import typer

import monitor
from monitor.commands.main import make_app
from monitor.hl7.codes import VENDORS
from monitor.protocol import conditions, control, events
from monitor.protocol.packets import HEADER
from monitor.settings.loading import load_settings
from monitor.settings.schema import Hl7Code, Hl7Sender
from monitor.ward.source.timeline import Case
from tests.harness import ROOT
from tests.wards import Rig, calls, minutes, story

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]

# All that these tests know of the code's alarms: each condition's kind, priority and name on the screen,
# and the physiological ones in rank.
CONDITIONS = {name: one[:3] for name, one in conditions.CONDITIONS.items() if name != "daemon-lost"}
RANKED = list(conditions.STORY)


def page(name):
    return (DOCS / name).read_text()


def blocks(text, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


def start(site, code):
    """Run an example, with the test's ports for the default ones."""
    preamble = "from monitor.clients import connecting\nfrom monitor import Endpoints\n"
    preamble += f"connecting.DEFAULT = {site.endpoints!r}\n"
    for name, default in msgspec.structs.asdict(monitor.Endpoints()).items():
        code = code.replace(default, getattr(site.endpoints, name))
    process = subprocess.Popen([sys.executable, "-c", preamble + code], stdout=subprocess.PIPE, text=True)
    site.enter_context(process)
    site.callback(process.kill)
    return process


def test_the_python_examples(site):
    send, subscribe, act = blocks(page("developers/python.md"), "python")
    site.serve()
    assert start(site, send).wait() == 0
    printed = start(site, subscribe).stdout
    assert printed.readline().startswith("raised MAP is 4")
    assert printed.readline().startswith("connected")
    assert start(site, act).stdout.read() == "acknowledged\n"


def test_the_notebook_example(capsys):
    exec(blocks(page("researchers/notebook.md"), "python")[0], {})
    assert capsys.readouterr().out == "[90] ['risk', 'episode']\n"


def test_the_wire_examples(site):
    send, subscribe = blocks(page("developers/protocol.md"), "python")
    site.serve()
    printed = start(site, subscribe).stdout
    assert "heartbeat" in printed.readline()
    assert "'seq': 1, 'stored': True" in start(site, send).stdout.read()
    assert "'condition': 'severe'" in next(line for line in printed if "heartbeat" not in line)


def test_the_packet_table_is_the_header():
    rows = re.findall(r"^\| (\d+) \| `(\w+)` \|", page("developers/protocol.md"), re.MULTILINE)
    assert rows == [(str(HEADER.fields[name][1]), name) for name in HEADER.names]


def test_every_field_on_the_wire_is_documented():
    classes = [c for m in (events, control) for c in vars(m).values() if hasattr(c, "__struct_fields__")]
    fields = {name for c in classes for name in c.__struct_fields__}
    assert len(fields) > 50
    assert fields <= set(re.findall(r"`(\w+)`", page("developers/protocol.md")))


def test_the_alarm_reference_is_the_codes():
    row = r"^\| `([\w-]+)` \| (\w+) \| (\w+) \| ([^|]+) \|"
    rows = re.findall(row, page("operators/conditions.md"), re.MULTILINE)
    assert sorted(rows) == sorted((name, *facts) for name, facts in CONDITIONS.items())
    assert [name for name, kind, *_ in rows if kind == "physiological"] == RANKED


def test_the_nurses_alarm_tables_are_the_screens():
    rows = re.findall(r"^\| ([^|]+) \| (High|Medium|Low) \|", page("nurses/alarms.md"), re.MULTILINE)
    assert sorted(rows) == sorted((shown, priority.title()) for _, priority, shown in CONDITIONS.values())
    assert [shown for shown, _ in rows[: len(RANKED)]] == [CONDITIONS[name][2] for name in RANKED]


def test_nurses_pages_have_no_ids_commands_or_settings():
    assert {path.name for path in (DOCS / "nurses").glob("*.md") if "`" in path.read_text()} == set()


def test_the_buttons_that_nurses_are_told_to_tap_exist():
    screen = "".join(path.read_text() for path in (ROOT / "monitor/dashboard/static").iterdir())
    text = " ".join(word for path in (DOCS / "nurses").glob("*.md") for word in path.read_text().split())
    labels = set(re.findall(r"(?:[Tt]ap|[Pp]ress|use|[Uu]nder) \*\*(.+?)\*\*", text))
    assert len(labels) > 10
    assert [label for label in labels if not re.search(rf'[">]{re.escape(label)} ?["<]', screen)] == []


def test_the_settings_that_the_docs_name_exist():
    sections = msgspec.to_builtins(load_settings(None))
    named = re.findall(r"`(\w+)\.(\w+)`", "".join(path.read_text() for path in PAGES))
    files = ("mark", "sqlite3", "yml")
    keys = [(section, key) for section, key in named if section in sections and key not in files]
    assert len(keys) > 30
    assert [(section, key) for section, key in keys if key not in sections[section]] == []


def test_each_page_has_a_reader_and_a_link_from_the_readme():
    readme, *pages = PAGES
    assert {path.parent.name for path in pages} == {"nurses", "operators", "researchers", "developers"}
    assert [path for path in pages if f"]({path.relative_to(ROOT)})" not in readme.read_text()] == []


def test_the_time_table_is_the_state_machines():
    rows = re.findall(
        r"^\| `([\w-]+)` \|",
        page("researchers/method.md").partition("## Time")[2].partition("\n## ")[0],
        re.MULTILINE,
    )
    assert sorted(rows) == sorted(case.name.lower().replace("_", "-") for case in Case)


def test_the_nurses_example_is_what_happens():
    events = Rig(nurse=True).send(minutes((30, 75), (11, 48), (8, 41), (20, 70))[::60], 1 / 60)
    steps = [(minute - 30, condition, state) for minute, condition, state in story(events)]
    assert [(minute - 30, condition) for minute, condition in calls(events)] == [(3, "fall"), (12, "severe")]
    assert {(1, "maybe", "raised"), (6, "risk", "acknowledged"), (34, "severe", "cleared")} < set(steps)
    assert re.findall(r"^\| (\d+) \|", page("nurses/alarms.md"), re.MULTILINE) == [
        "1",
        "3",
        "6",
        "12",
        "20",
        "34",
    ]


def test_the_public_api_is_documented():
    assert [name for name in monitor.__all__ if name not in page("developers/python.md")] == []


@pytest.mark.parametrize("path", PAGES, ids=lambda path: str(path.relative_to(ROOT)))
def test_links_lead_somewhere_and_configurations_load(path, tmp_path):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", path.read_text()):
        linked = path.parent / target if target else path
        assert linked.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings
            ]
    for example in blocks(path.read_text(), "toml"):
        (tmp_path / "example.toml").write_text(example)
        assert load_settings(tmp_path / "example.toml") != load_settings(None)


def test_the_files_commands_and_options_that_the_docs_name_exist():
    text = "".join(path.read_text() for path in PAGES)
    assert [
        name
        for name in re.findall(r"`((?:monitor|kernels|tests)/[\w/.-]+)`", text)
        if not (ROOT / name).exists()
    ] == []
    commands = dict(typer.main.get_command(make_app()).commands)
    assert set(re.findall(r"[`\n]ahe-monitor ([a-z][\w-]+)", text)) == set(commands)
    commands |= commands.pop("evaluate").commands
    options = {
        name
        for command in commands.values()
        for parameter in command.params
        for name in (*parameter.opts, *parameter.secondary_opts)
    }
    assert set() < set(re.findall(r"`(--[a-z-]+)", text)) <= options | {"--help"}


def test_the_table_of_hl7_codes_is_the_shipped_one():
    shipped = {
        code + "*" * bool({code, site} & set(vendor.get("unseen", ())))
        for vendor in VENDORS["lines"]
        for site, codes in vendor["sites"].items()
        for code in filter(None, codes)
    }
    table = (
        page("operators/hl7-reference.md").partition("| Coding |")[2].partition("\n\n")[0].splitlines()[2:]
    )
    cells = (cell for row in table for cell in row.split("|")[3:])
    assert {code.strip() for cell in cells for code in cell.split(",")} - {""} == shipped


def test_every_key_of_a_senders_profile_is_documented():
    keys = {*Hl7Sender.__struct_fields__, *Hl7Code.__struct_fields__}
    assert keys <= set(re.findall(r"`(\w+)`", page("operators/hl7-reference.md")))
