"""A command is a function of what the user gave, with its options under headings and one example."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from needlot.options import Given, Option
from needlot.options.kinds import Switch

_ARGUMENTS = "Arguments"
Run = Callable[[Given], None]


@dataclass(frozen=True)
class Command:
    run: Run
    arguments: Sequence[Option[Any]]
    sections: Mapping[str, Sequence[Option[Any]]]
    example: str

    def add_to(self, app: typer.Typer) -> None:
        """Typer collects text. Each option's own type then reads it, as on every other surface."""
        headed = [(option, heading) for heading, options in self.sections.items() for option in options]
        parameters = [_parameter(option, None) for option in self.arguments]
        parameters += [_parameter(option, heading) for option, heading in headed]
        declared = [*self.arguments, *(option for option, _ in headed)]

        def run(**typed: Any) -> None:
            self.run(Given({option: typed[option.name] for option in declared}))

        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        name = self.run.__name__.rstrip("_")
        app.command(name, cls=_Headed, help=self.run.__doc__, epilog=self.example)(run)


def command(
    *arguments: Option[Any], sections: Mapping[str, Sequence[Option[Any]]], example: str
) -> Callable[[Run], Command]:
    """`sections` maps each heading of the help to its options, the usual ones first."""
    return lambda run: Command(run, arguments, sections, example)


def _parameter(option: Option[Any], heading: str | None) -> inspect.Parameter:
    is_switch = isinstance(option.kind, Switch)
    typed: Any = bool if is_switch else list[str] if option.repeatable else str
    if heading is None:
        about = typer.Argument(metavar=option.kind.metavar, help=option.help)
    else:
        about = typer.Option(
            option.flag,
            help=_help(option),
            metavar=option.kind.metavar or None,
            envvar=option.variable,
            rich_help_panel=heading,
        )
    return inspect.Parameter(
        option.name,
        inspect.Parameter.KEYWORD_ONLY,
        annotation=Annotated[typed if option.required else typed | None, about],
        default=inspect.Parameter.empty if option.required else None,
    )


def _help(option: Option[Any]) -> str:
    has_default = option.default not in (None, ()) and not isinstance(option.kind, Switch)
    default = f"  [default: {option.kind.write(option.default)}]" if has_default else ""
    return option.help + " Repeatable." * option.repeatable + default


class _Headed(TyperCommand):
    """Typer shows headings only through Rich, which takes longer to load than the help may."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        def heading(parameter: Any) -> str:
            return parameter.rich_help_panel or _ARGUMENTS

        def row(parameter: Any) -> tuple[str, str]:
            is_argument = heading(parameter) == _ARGUMENTS
            return (parameter.metavar, parameter.help) if is_argument else parameter.get_help_record(ctx)

        for title, parameters in groupby(self.params, heading):
            with formatter.section(title):
                formatter.write_dl(list(map(row, parameters)))

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        # On one line, so that it can be copied.
        formatter.write(f"\nExample:\n  {self.epilog}\n")
