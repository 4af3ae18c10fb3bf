"""No option of any command loses a value when it is given twice."""

import sys
from dataclasses import replace

import pytest
import typer

from needlot import NeedlotError
from needlot.cli import app
from needlot.cli.command import CliCommand
from needlot.options import lottery
from needlot.options.kinds import Switch

COMMANDS = {
    f"{each.run.__module__}.{each.run.__name__}": each
    for name, module in list(sys.modules.items())
    if name.startswith("needlot.cli.")
    for each in vars(module).values()
    if isinstance(each, CliCommand)
}
TEXTS = ["20", "30", "0.2", "0.3", "a=1", "b=2", "1:2", "1:3", "3m", "6m", "2027-03-01", "2027-03-02"]
TEXTS += ["any", "count", "America/Chicago", "Europe/Paris"]


def valid_texts(option):
    for text in getattr(option.kind, "choices", TEXTS):
        try:
            option.check(text)
        except NeedlotError:
            continue
        yield text


def parser_of(command):
    """Return a function that parses flags as the command does, and returns their values without running it."""
    seen, alone = [], typer.Typer(add_completion=False)
    replace(command, run=seen.append).add_to(alone)
    parser = typer.main.get_command(alone)
    flags = [option for options in command.sections.values() for option in options]

    def parse(option, *texts):
        words = [next(valid_texts(each)) for each in command.arguments if each.required]
        words += [f"{o.flag}={next(valid_texts(o))}" for o in flags if o.required and o is not option]
        parser([*words, *(f"{option.flag}={text}" for text in texts)], standalone_mode=False)
        return seen.pop().get(option)

    return parse, [option for option in flags if not isinstance(option.kind, Switch)]


def test_every_command_is_tried():
    def count(command):
        return sum(map(count, command.commands.values())) if hasattr(command, "commands") else 1

    assert len(COMMANDS) == count(typer.main.get_command(app))


@pytest.mark.parametrize("name", COMMANDS)
def test_both_values_count_or_the_second_is_refused(name):
    parse, options = parser_of(COMMANDS[name])
    for option in options:
        first, second, *_ = valid_texts(option)
        one, other = option.check(first), option.check(second)
        if option.repeatable:
            assert parse(option, first, second) == [one, other]
        elif "," in option.kind.metavar:
            assert parse(option, first, second, first) == one + other
        else:
            assert parse(option, first, first) == one
            with pytest.raises(NeedlotError, match="takes one value"):
                parse(option, first, second)


def test_values_are_compared_once_parsed(cli):
    refused = cli("design", "a.csv", "--score", "risk", "--budget", "0.3", "--budget", "40%")
    assert (refused.code, "--budget takes one value" in refused.err) == (2, True)
    assert "no file" in cli("design", "a.csv", "--score", "risk", "--budget", "0.3", "--budget", "30%").err


def test_an_environment_variable_is_one_value_and_yields_to_the_flag(monkeypatch):
    monkeypatch.setenv("NEEDLOT_KEY_FILE", "my keys/a.key")
    parse, _ = parser_of(COMMANDS["needlot.cli.backup.verify"])
    assert [parse(lottery.KEY).as_posix(), parse(lottery.KEY, "b.key").name] == ["my keys/a.key", "b.key"]
