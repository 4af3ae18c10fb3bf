"""Windows, imitated: its file locks, shell, permissions and paths."""

import re
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path
from types import SimpleNamespace

import pytest
import typer.core
from conftest import ROOT
from packaging.requirements import Requirement

import needlot as nl
from needlot.lottery.storage import keys
from needlot.report.common import quoting
from needlot.tables.writing import check_target

WINDOWS = SimpleNamespace(platform="win32")


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("open_in_excel", ["policy.json", "frontier.csv", "report.html"])
def test_a_file_that_is_open_leaves_the_whole_folder_as_it_was(open_in_excel, cli, tmp_path, monkeypatch):
    (out := tmp_path / "design").mkdir()
    for name in ("policy.json", "frontier.csv", "report.html"):
        (out / name).write_text("old")
    before, replace = contents(out), Path.replace

    def locked(source, target):
        if open_in_excel in (source.name, Path(target).name):
            raise PermissionError(13, "The file is being used by another process")
        return replace(source, target)

    command = ("design", nl.demo_cohort(), "--score", "risk", "--budget", "30%", "--points", 2, "--out", out)
    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", locked)
        ran = cli(*command)
    assert (ran.code, contents(out)) == (2, before)
    assert f"{open_in_excel} could not be written" in ran.err
    assert cli(*command).code == 0
    assert contents(out).keys() == before.keys()
    assert b"old" not in contents(out).values()


def test_arguments_are_not_expanded(policy, tmp_path, monkeypatch):
    from needlot.cli import main

    nl.Ledger.open(ledger := tmp_path / "a.db", policy).close()
    monkeypatch.setenv("FAMILIES", "expanded")
    monkeypatch.setattr(typer.core, "os", SimpleNamespace(**vars(typer.core.os) | {"name": "nt"}))
    arguments = ["lottery", "amend", str(ledger), "--capacity", "9", "--reason", "~40 $FAMILIES"]
    monkeypatch.setattr(sys, "argv", ["needlot", *arguments])
    with pytest.raises(SystemExit, match="0"):
        main()
    assert b"~40 $FAMILIES" in ledger.read_bytes()


def test_a_tilde_is_the_user_s_folder(policy, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.chdir(tmp_path)
    policy.save("~/p.json")
    policy.save("~old.json")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["home", "~old.json"]
    assert nl.Policy.load("~/p.json").fingerprint == nl.Policy.load("~old.json").fingerprint


def test_a_drive_that_is_not_mapped(monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(nl.NeedlotError, match="its drive is not there"):
        patch.setattr(Path, "exists", lambda _: False)
        check_target("Z:/out/answers.csv")


def as_cmd_reads(line):
    """cmd.exe's carets and quotes, then the C runtime's rules for arguments."""
    assert not re.search(r"%[^%^]+%", line)
    passed, quoted, characters = "", False, iter(line)
    for character in characters:
        assert quoted or character not in "&|<>"
        quoted ^= character == '"'
        passed += next(characters) if character == "^" and not quoted else character
    words, quoted = [""], False
    for slashes, mark, other in re.findall(r'(\\*)(")|(.)', passed):
        if mark:
            words[-1] += "\\" * (len(slashes) // 2) + '"' * (len(slashes) % 2)
            quoted ^= len(slashes) % 2 == 0
        elif other == " " and not quoted:
            words.append("")
        else:
            words[-1] += other
    return words


ORDINARY = ["needlot", "Risk score", "O'Neil & sons (2027).csv", "a,b", "Año", r"C:\My data\a.csv", "", "30%"]
AWKWARD = ['say "x" & y', "$(date)", "%PATH%", "`id`!", "C:\\folder\\", r"\\server\share\a.csv", "a^b"]


def test_an_ordinary_command_is_the_same_in_every_shell():
    line = quoting.shell_line(ORDINARY)
    assert as_cmd_reads(line) == shlex.split(line) == ORDINARY


def test_any_text_stays_text_in_sh_and_in_cmd(monkeypatch):
    echoed = subprocess.check_output(["sh", "-c", "printf '%s\\n' " + quoting.shell_line(AWKWARD)], text=True)
    assert echoed.splitlines() == AWKWARD
    monkeypatch.setattr(quoting, "sys", WINDOWS)
    assert as_cmd_reads(quoting.shell_line(AWKWARD)) == AWKWARD


@pytest.mark.parametrize("drive_keeps_permissions", [True, False])
def test_a_key_is_kept_to_its_owner_before_it_is_written(drive_keeps_permissions, tmp_path, monkeypatch):
    key, access = tmp_path / "a.key", {"listing": b"BUILTIN\\Users:(I)(RX)\nann:(I)(F)"}

    def run(command, **_):
        if "/inheritance:r" in command and drive_keeps_permissions:
            assert (command[-1], key.read_bytes()) == ("*S-1-5-21-7:F", b"")
            access["listing"] = b"ann:(F)"
        return SimpleNamespace(stdout=b"ann S-1-5-21-7" if command[0].stem == "whoami" else access["listing"])

    monkeypatch.setattr(keys, "sys", WINDOWS)
    monkeypatch.setattr(subprocess, "run", run)
    keys.save_key(key, bytes(32))
    assert bool(keys.permission_warnings(key)) is not drive_keeps_permissions


@pytest.mark.parametrize(("machine", "is_needed"), [("ARM64", False), ("AMD64", True)])
def test_no_wheel_is_required_that_windows_on_arm_lacks(machine, is_needed):
    listed = map(Requirement, tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"])
    (binary,) = [need for need in listed if "binary" in (need.name.removeprefix("psycopg-"), *need.extras)]
    assert binary.marker.evaluate({"sys_platform": "win32", "platform_machine": machine}) is is_needed
