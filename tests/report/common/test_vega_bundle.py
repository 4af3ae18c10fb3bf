"""The chart script is built once, and a broken cache costs only time."""

import os
import pwd
from pathlib import Path
from unittest.mock import Mock

import pytest
import vl_convert
from conftest import ROOT

from needlot.report.common.page import render_page
from needlot.report.common.vega_bundle import cache_path, load_bundle

SCRIPT = "window.vega = 'é';\r\nwindow.vegaEmbed = 2;\n"


@pytest.fixture
def build(tmp_path, monkeypatch):
    """Replace the slow build with a mock, and start from an empty cache."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.setattr(vl_convert, "javascript_bundle", mock := Mock(return_value=SCRIPT))
    return mock


def test_the_script_is_built_once_for_each_version(build, tmp_path, monkeypatch):
    assert (load_bundle(), load_bundle(), build.call_count) == (SCRIPT, SCRIPT, 1)
    assert list((tmp_path / "cache" / "needlot").iterdir()) == [cache_path()]
    monkeypatch.setattr(vl_convert, "__version__", "99.0")
    build.return_value = "newer"
    assert (load_bundle(), load_bundle(), build.call_count) == ("newer", "newer", 2)


DAMAGE = {
    "empty": lambda content: b"",
    "cut short": lambda content: content[:-5],
    "checksum only": lambda content: content.partition(b"\n")[0],
    "script only": lambda content: content.partition(b"\n")[2],
    "one byte changed": lambda content: content.replace(b"= 2", b"= 3"),
    "lengthened": lambda content: content + b"more",
    "not text": lambda content: b"\xff" * len(content),
}


@pytest.mark.parametrize("damage", DAMAGE.values(), ids=DAMAGE)
def test_a_damaged_copy_is_replaced(damage, build):
    load_bundle()
    cache_path().write_bytes(damage(cache_path().read_bytes()))
    assert (load_bundle(), load_bundle(), build.call_count) == (SCRIPT, SCRIPT, 2)


def test_a_file_in_place_of_the_cache_folder(build, tmp_path):
    (tmp_path / "cache").write_text("mine")
    assert load_bundle() == SCRIPT
    assert (tmp_path / "cache").read_text() == "mine"


def test_a_folder_in_place_of_the_cached_file(build):
    cache_path().mkdir(parents=True)
    assert load_bundle() == SCRIPT


@pytest.mark.parametrize(("owner", "step"), [(Path, "mkdir"), (os, "fsync"), (Path, "replace")])
def test_a_failed_write_leaves_nothing_behind(owner, step, build, tmp_path, monkeypatch):
    monkeypatch.setattr(owner, step, Mock(side_effect=PermissionError(13, "Permission denied")))
    assert load_bundle() == SCRIPT
    assert list(tmp_path.iterdir()) == []


def test_a_user_with_no_home_folder(build, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("XDG_CACHE_HOME")
    monkeypatch.delenv("HOME", raising=False)
    monkeypatch.setattr(pwd, "getpwuid", Mock(side_effect=KeyError))
    assert load_bundle() == SCRIPT
    assert list(tmp_path.iterdir()) == []


def test_a_page_holds_the_cached_script_which_the_tests_keep_to_themselves():
    assert cache_path().is_relative_to(ROOT / ".pytest_cache")
    script = load_bundle()
    assert "vegaEmbed" in script and cache_path().read_bytes().endswith(script.encode())
    assert f"<script>{script}</script>" in render_page("base.html")
