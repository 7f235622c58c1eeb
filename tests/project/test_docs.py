"""The examples in the README and docs/ run, and print what is shown."""

import re
import shlex
from importlib.util import find_spec

import pytest
from click.testing import CliRunner
from support import ROOT

import prgsr_pyomo as pr
from prgsr_pyomo.cli.main import prgsr

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```\n(?:\n```text\n(.*?)^```\n)?", re.DOTALL | re.MULTILINE)
EUROS = re.compile(r"€(\d+(?:,\d{3})*)")
TABLE = re.compile(r"^`(\S+)`:\n\n```csv\n(.*?)^```", re.DOTALL | re.MULTILINE)


def without_times(text):
    return re.sub(r"[\d.]+ s$", "", text, flags=re.MULTILINE)


def assert_shown(output, shown):
    """A last line of dots stands for the rest. A learnt risk is searched to about five digits.

    Under the prior the search stops at about three.
    """
    digits = 2e-3 if "prior" in output else 1e-4
    output, shown = without_times(output), without_times(shown)
    if shown.endswith("\n...\n"):
        shown = shown.removesuffix("...\n")
        output = output[: len(shown)]
    found, wanted = ([int(n.replace(",", "")) for n in EUROS.findall(t)] for t in (output, shown))
    assert EUROS.sub("", output) == EUROS.sub("", shown)
    assert found == pytest.approx(wanted, rel=digits)


def shell(code):
    """The output of the last prgsr command. Installing is for test_install.py."""
    output = ""
    for command in re.split(r"&&|\n", code):
        if command.strip().startswith("prgsr "):
            run = CliRunner().invoke(prgsr, shlex.split(command)[1:], catch_exceptions=False)
            assert run.exit_code == 0, run.stderr
            output = run.stdout
    return output


@pytest.mark.parametrize("page", [p for p in PAGES if "```" in p.read_text()], ids=lambda p: p.name)
def test_examples(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {}
    for name, content in TABLE.findall(page.read_text()):
        pr.copy_example("from-the-docs").with_name(name).write_text(content)
    for language, code, shown in BLOCK.findall(page.read_text()):
        if "skfolio" in code and not find_spec("skfolio"):
            continue  # its extra is not among those of the README's test command
        if language == "toml":
            path = pr.copy_example("from-the-docs").with_name("shown.toml")
            path.write_text(code)
            output = shell(f"prgsr solve {path}")
        elif language == "sh":
            output = shell(code)
        elif language == "python":
            exec(code, names)
            output = capsys.readouterr().out
        if shown or language == "python":
            assert_shown(output, shown)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            heading = rf"^#+ \[?{anchor.replace('-', ' ')}\]?$"
            assert re.search(heading, target.read_text(), re.I | re.M)


def test_the_reference_names_everything_public():
    text = (ROOT / "docs" / "api.md").read_text()
    assert [name for name in pr.__all__ if f"`{name}" not in text] == []
    assert all(getattr(pr, name) for name in pr.__all__)
