"""Read the files of the trial, its outcomes and its events, with the columns that the options name."""

from collections.abc import Mapping
from contextlib import suppress

from needlot.analysis.inputs import from_export, from_list
from needlot.analysis.inputs.columns import USUAL_SCORES
from needlot.analysis.inputs.deleted import MAY_MARK_DELETED, without_deleted
from needlot.analysis.inputs.events import read_events
from needlot.analysis.inputs.hmis import HmisStays
from needlot.analysis.options import AnalysisOptions
from needlot.errors import NeedlotError
from needlot.names import quoted, suggestion
from needlot.options import analysis as opt
from needlot.options import input_error
from needlot.tables import Data, Table, read_table


def read_files(data: Data, options: AnalysisOptions) -> tuple[Table, Table | None, Table | None]:
    """Return the tables of the trial, of the outcomes and of the events. The last two may be None."""
    table, other = _read_trial_and_outcomes(data, options)
    events = None if options.events is None else read_events(options.events, options)
    table.check_declared(
        *(each for each in (other, events) if each is not None and not isinstance(each, HmisStays))
    )
    return table, other, events


def _read_trial_and_outcomes(data: Data, options: AnalysisOptions) -> tuple[Table, Table | None]:
    outcome = [options.outcome] if options.events is None else []
    options.check_baseline((*outcome, *options.also, options.offered, options.received, options.died))
    named = [options.probability, options.cluster, options.score, options.arrived]
    wanted = [name for name in named if isinstance(name, str)]
    also = [name for name in options.also if name not in options.further_measures]
    also += [options.died] if options.died else []
    in_either = [*options.baseline_columns, *also, *filter(None, [options.received])]
    # A waiting list has no column of offers. Any other table is refused when the column is asked for.
    optional = [*USUAL_SCORES, *from_export.READ, *from_list.READ, options.offered]
    optional += [options.id] if options.id else []
    if options.outcomes is None:
        return _read_all_columns(data, [*wanted, *outcome, *in_either], optional), None
    if options.id is None:
        raise input_error("{} is joined to the trial by id. Name that column with {}.", opt.OUTCOMES, opt.ID)
    table = _read_all_columns(data, wanted, [*optional, *in_either])
    elsewhere = [name for name in in_either if not table.has(name)]
    needed, further = [options.id, *outcome], [*elsewhere, *also]
    other = read_table(options.outcomes, needed, optional=further, matching=MAY_MARK_DELETED)
    for name in elsewhere:
        if not other.has(name):
            names = [*table.columns, *_read_all_columns(options.outcomes, [options.id], []).columns]
            raise NeedlotError(
                f"{table.source} has no column {quoted(name)}, and nor has {other.source}."
                f"{suggestion(name, names)} Correct the name, or add the column to the table of outcomes."
            )
    return table, without_deleted(other, [*needed, *further])


def _read_all_columns(data: Data, wanted: list[str], optional: list[str]) -> Table:
    """Read the unnamed columns too, because the checks for repeated people and unequal chances use them."""
    if isinstance(data, Mapping):
        # A dict may hold other things beside its columns.
        with suppress(NeedlotError):
            return read_table(data, wanted, optional=optional, everything=True)
    return read_table(data, wanted, optional=optional, everything=not isinstance(data, Mapping))
