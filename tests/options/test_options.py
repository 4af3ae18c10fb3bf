import ast
import pickle
import re
import shlex
import subprocess
import sys

import pytest
import typer
from conftest import ROOT

import needlot as nl
from needlot.cli import app
from needlot.options import Message, spelled
from needlot.options import design as opt
from needlot.options.message import as_flag
from needlot.web.pages.explorer.controls import as_label

SOURCE = ROOT / "src" / "needlot"


def commands(group, words=()):
    for name, command in group.commands.items():
        if hasattr(command, "commands"):
            yield from commands(command, (*words, name))
        else:
            yield pytest.param((*words, name), command, id=" ".join((*words, name)))


def test_each_surface_spells_an_option_in_its_own_way(demo_problem, cli):
    with pytest.raises(nl.InfeasibleError) as raised:
        demo_problem.solve(max_sample=100)
    assert raised.value.options == ("max_sample", "effect")
    assert "Raise max_sample=, or set effect= to" in str(raised.value)
    ran = cli("design", nl.demo_cohort(), "--score", "risk", "--budget", "30%", "--max-sample", 100)
    assert "Raise --max-sample, or set --effect to" in ran.err
    on_a_page = spelled(raised.value.message, as_label)
    assert "Raise --max-sample (on the command line), or set “Effect size” to" in on_a_page


def test_a_warning_is_spelt_as_flags_in_the_shell_its_json_and_its_report(cli, tmp_path):
    (tmp_path / "a.csv").write_text("points\n" + "\n".join(map(str, list(range(11)) * 20)))
    ran = cli("design", "a.csv", "--score", "points", "--budget", "30%", "--json", "--out", "out")
    for text in (ran.err, " ".join(ran.json["warnings"]), (tmp_path / "out/report.html").read_text()):
        assert "give --score-range" in text
        assert "Score(range=" not in text


def test_users_text_is_never_taken_for_an_option():
    message = "Column '--budget {}'. " + Message("{} is {}.", opt.BUDGET, "--gamma {0} budget=")
    assert spelled(message, as_label) == "Column '--budget {}'. “Budget” is --gamma {0} budget=."
    assert spelled(pickle.loads(pickle.dumps(message)), as_flag) == spelled(message, as_flag)


def test_the_library_writes_no_flag_and_fills_no_template_with_users_text():
    template_argument = {"Message": 0, "input_error": 0, "field_error": 1}
    forwarded = {("message.py", "template")}  # it passes on a constant
    faults = []
    for path in SOURCE.rglob("*.py"):
        tree = ast.parse(path.read_text())
        docstrings = {node.value for node in ast.walk(tree) if isinstance(node, ast.Expr)}
        may_have_flags = path.parent.name == "cli" or path in (
            SOURCE / "report/design/command.py",
            SOURCE / "checker.py",
        )
        for node in ast.walk(tree):
            is_text = (
                isinstance(node, ast.Constant) and isinstance(node.value, str) and node not in docstrings
            )
            if is_text and not may_have_flags and re.search(r"(?<![\w-])--[a-z]{2}", node.value):
                faults.append((path.name, node.lineno))
            at = template_argument.get(getattr(node.func, "id", "")) if isinstance(node, ast.Call) else None
            is_variable = at is not None and not isinstance(node.args[at], ast.Constant)
            if is_variable and (path.name, ast.unparse(node.args[at])) not in forwarded:
                faults.append((path.name, node.lineno))
    assert faults == []


@pytest.mark.parametrize(
    ("option", "typed", "value"),
    [
        (opt.MAX_SAMPLE, "20,000", 20000),
        (opt.BUDGET, "37%", 0.37),
        (opt.ALWAYS_ABOVE, "60%", 0.6),
        (opt.SCORE_RANGE, "-2:17", (-2, 17)),
        (opt.AMONG, "a, b", ("a", "b")),
        (opt.VARIANCE, "No_Harm", "no-harm"),
    ],
)
def test_an_option_s_type_reads_what_is_typed_and_what_it_wrote(option, typed, value):
    assert option.check(typed) == option.check(value) == option.check(option.kind.write(value)) == value


@pytest.mark.parametrize(
    ("option", "typed"),
    [
        (opt.MAX_SAMPLE, "2.5"),
        (opt.MAX_SAMPLE, "60%"),
        (opt.BUDGET, 30),
        (opt.SCORE_RANGE, "9:1"),
        (opt.GAMMA, "nan"),
    ],
)
def test_an_option_s_type_refuses_a_wrong_value_by_name(option, typed):
    with pytest.raises(nl.NeedlotError, match=f"{re.escape(option.keyword)} is ") as raised:
        option.check(typed)
    assert raised.value.options == (option.name,)


@pytest.mark.parametrize(("words", "command"), list(commands(typer.main.get_command(app))))
def test_help_has_the_usual_options_first_and_ends_with_an_example_that_parses(words, command, cli):
    lines = cli(*words, "--help").out.splitlines()
    headings = [line for line in lines if re.fullmatch(r"\S.*:", line) and line != "Arguments:"]
    assert (headings[0], lines[-2]) == ("Usual options:", "Example:")
    example = shlex.split(lines[-1])
    assert example[: len(words) + 1] == ["needlot", *words]
    command.make_context("needlot", example[len(words) + 1 :])


def test_help_loads_no_numerics():
    script = "import sys, needlot.cli; print({'numpy', 'polars', 'pydantic', 'rich'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"
