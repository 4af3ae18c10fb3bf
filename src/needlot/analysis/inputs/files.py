"""Read the trial and its table of outcomes, with the columns that the options name."""

from collections.abc import Iterable, Mapping
from contextlib import suppress

from needlot.analysis.inputs import from_export, from_list
from needlot.analysis.inputs.columns import USUAL_SCORES
from needlot.analysis.inputs.events import read_events
from needlot.analysis.options import AnalysisOptions
from needlot.errors import NeedlotError
from needlot.names import fold, quoted, suggestion
from needlot.options import Message
from needlot.options import analysis as opt
from needlot.tables import Data, Table, read_table


def read_files(data: Data, options: AnalysisOptions) -> tuple[Table, Table | None, Table | None]:
    """The trial, and any tables of outcomes and of events."""
    table, other = _read(data, options)
    events = None if options.events is None else read_events(options.events, options)
    _refuse_misspelt(table, [each for each in (other, events) if each is not None])
    return table, other, events


def known_before(options: AnalysisOptions) -> list[str]:
    """The columns that describe people, which either table may hold."""
    named = (*options.covariates, *options.by, options.strata, options.weight, *options.focus_parts[:1])
    return [name for name in named if name]


def is_measure(name: str, options: AnalysisOptions) -> bool:
    """Whether a further outcome is to be made from the events."""
    return options.events is not None and (fold(name) in ("any", "count") or fold(name).startswith("sum:"))


def id_column(table: Table, options: AnalysisOptions) -> str | None:
    """The other files may have their own name for what the trial calls id."""
    theirs = options.events is not None or from_export.is_export(table)
    return "id" if options.id and theirs and not table.has(options.id) and table.has("id") else options.id


def reading_notes(table: Table, other: Table | None) -> list[str]:
    """A declared column need be in only one of the two tables."""
    tables = [table] if other is None else [table, other]
    return [note for each in tables for note in each.notes if note not in each.unmatched]


def _refuse_misspelt(table: Table, others: list[Table]) -> None:
    """A declaration that fits no table would leave its codes in the estimate."""

    def complaint(source: Table, text: str) -> str:
        return text.removeprefix(source.source).partition(" names.")[0]

    for text in table.unmatched:
        elsewhere = ([complaint(other, each) for each in other.unmatched] for other in others)
        if all(complaint(table, text) in complaints for complaints in elsewhere):
            raise NeedlotError(text + " Correct the name, or leave it out.")


def refuse_later(options: AnalysisOptions, later: Iterable[str | None], also: Iterable[str] = ()) -> None:
    after = {fold(name) for name in later if name}
    for name in (
        *options.covariates,
        *options.by,
        options.score or "",
        options.strata or "",
        options.weight or "",
        *also,
    ):
        if fold(name) in after:
            raise NeedlotError(
                f"{quoted(name)} comes from the draw or after it, so using it as a covariate, score or group would "
                "bias the estimate. Name only what was known before."
            )


def _read(data: Data, options: AnalysisOptions) -> tuple[Table, Table | None]:
    outcome = [options.outcome] if options.events is None else []
    refuse_later(options, (*outcome, *options.also, options.offered, options.received))
    named = [options.probability, options.cluster, options.score, options.arrived]
    wanted = [name for name in named if isinstance(name, str)]
    also = [name for name in options.also if not is_measure(name, options)]
    in_either = [*known_before(options), *also, *filter(None, [options.received])]
    # A waiting list has no column of offers. Any other table is refused when the column is asked for.
    optional = [
        *USUAL_SCORES,
        *from_export.READ,
        *from_list.READ,
        options.offered,
        *filter(None, [options.id]),
    ]
    if options.outcomes is None:
        return _read_whole(data, [*wanted, *outcome, *in_either], optional), None
    if options.id is None:
        raise NeedlotError(
            Message("{} is joined to the trial by id. Name that column with {}.", opt.OUTCOMES, opt.ID)
        )
    table = _read_whole(data, wanted, [*optional, *in_either])
    elsewhere = [name for name in in_either if not table.has(name)]
    other = read_table(options.outcomes, [options.id, *outcome], optional=[*elsewhere, *also])
    for name in elsewhere:
        if not other.has(name):
            names = [*table.columns, *_read_whole(options.outcomes, [options.id], []).columns]
            raise NeedlotError(
                f"{table.source} has no column {quoted(name)}, and nor has {other.source}."
                f"{suggestion(name, names)} Correct the name, or add the column to the table of outcomes."
            )
    return table, other


def _read_whole(data: Data, wanted: list[str], optional: list[str]) -> Table:
    """Columns that nobody named can still show repeated people, or offers that no one chance explains."""
    if isinstance(data, Mapping):
        # A dict may hold other things beside its columns.
        with suppress(NeedlotError):
            return read_table(data, wanted, optional=optional, everything=True)
    return read_table(data, wanted, optional=optional, everything=not isinstance(data, Mapping))
