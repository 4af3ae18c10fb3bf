"""The manual's `sh` and `python` blocks run in order; its `bash` blocks need a user's files or a server."""

import re
import shlex

import pytest
import typer
from conftest import ROOT

from needlot.cli import app

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
MANUAL = "\n".join(page.read_text() for page in PAGES)


def blocks(text, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.MULTILINE | re.DOTALL)


def flags(command):
    own = {name for parameter in command.params for name in parameter.opts if name.startswith("--")}
    return own.union(*map(flags, getattr(command, "commands", {}).values()))


@pytest.mark.parametrize(
    "path", [page for page in PAGES if blocks(page.read_text(), "(?:sh|python)")], ids=lambda page: page.name
)
def test_examples_run_and_print_what_is_shown(path, cli):
    text, printed, names = path.read_text(), "", {}
    for language, code in blocks(text, "(sh|python)"):
        if language == "python":
            exec(code, names)
            continue
        for line in code.replace("\\\n", "").splitlines():
            program, *arguments = shlex.split(line, comments=True)
            ran = cli(*arguments)
            assert (program, ran.code) == ("needlot", 0), ran.err
            printed += ran.out
    for shown in blocks(text, "console"):
        assert " ".join(shown.split()) in " ".join(printed.split())


def test_the_manual_has_every_option_and_no_other():
    assert set(re.findall(r"(?<![\w-])--[a-z][a-z-]*", MANUAL)) - {"--help"} == flags(
        typer.main.get_command(app)
    )


@pytest.mark.parametrize("path", [*PAGES, ROOT / "CONTRIBUTING.md"], ids=lambda page: page.name)
def test_links_lead_somewhere(path):
    for name, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", path.read_text()):
        target = path.parent / name if name else path
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings
            ]
