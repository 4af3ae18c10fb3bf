"""needlot score"""

import needlot as nl
from needlot import words
from needlot.cli.command import command
from needlot.cli.common import JSON, READING, file, file_argument
from needlot.cli.output import emit_table, progress, show, write_out
from needlot.options import Message, Option, OptionValues, input_error
from needlot.options import scoring as opt
from needlot.options.kinds import FileName
from needlot.report.common.summary import Summary

HISTORY = file_argument(
    "HISTORY", "Past people, with the outcome that each had; or new people, for a scorecard."
)
OUT = Option("out", FileName(), "The table with scores added: the history, or else the second table.")
APPLY = Option("apply", FileName("PEOPLE"), "A second table to score.")
SCORECARD = Option("scorecard", FileName(), "A saved scorecard to score with. Nothing is then fitted.")
_RENAME = Message("Name the new score with {}.", opt.COLUMN)


@command(
    HISTORY,
    sections={
        "Usual options": (opt.OUTCOME, OUT, opt.ID, opt.USE, opt.EXCLUDE, APPLY, JSON),
        "A scorecard, which can be saved": (opt.MODEL, opt.SAVE, SCORECARD, opt.ARRIVED, opt.ON),
        "Further options": (opt.GROUP, opt.HOLDOUT, opt.DROP_MISSING, opt.COLUMN, opt.SEED),
        **READING,
    },
    example="needlot score history.csv --outcome returned --id client_id --out scored.csv",
)
def score(given: OptionValues) -> None:
    """Build a need score from a history of outcomes, or apply a saved one."""
    if SCORECARD in given:
        _apply_saved(given)
    else:
        _validate_fit_options(given)
        _fit(given)


def _validate_fit_options(given: OptionValues) -> None:
    if opt.OUTCOME not in given:
        raise input_error("Give {} to build a score, or {} to use a saved one.", opt.OUTCOME, SCORECARD)
    if opt.SAVE in given and given[opt.MODEL] != "scorecard":
        raise input_error(
            "A forest cannot be saved. With {}, give {}.", opt.SAVE, opt.MODEL.set_to("scorecard")
        )
    if OUT not in given and (APPLY in given or opt.SAVE not in given):
        raise input_error("Give {}, the file to write the scores to.", OUT)
    if opt.ON in given:
        raise input_error("{} is for use with {}. For a history, give {}.", opt.ON, SCORECARD, opt.ARRIVED)
    if OUT in given and opt.SAVE in given and given[OUT].resolve() == given[opt.SAVE].resolve():
        raise input_error("{} and {} name the same file. Give each its own.", OUT, opt.SAVE)


def _fit(given: OptionValues) -> None:
    from needlot.tables import read_table
    from needlot.tables.writing import check_table_target, check_target, table_bytes

    history, apply, out, save = given[HISTORY], given.get(APPLY), given.get(OUT), given.get(opt.SAVE)
    if out:
        check_table_target(out, (history, apply))
    if save:
        check_target(save, (history, apply))
    people = apply and read_table(file(apply, given), everything=True)
    if people:
        people.refuse_taken(given[opt.COLUMN], _RENAME)
    with progress() as advance:
        scoring = nl.score(file(history, given), **given.keywords(opt.FORWARDED), progress=advance)
    files = {save: scoring.scorecard.to_json().encode()} if save else {}
    if out:
        scored = scoring.apply(people) if people else scoring.table
        if files:
            files[out] = table_bytes(scored, out)
        else:
            emit_table(scored, out, history, apply)
    if files:
        write_out(files, history, apply)
    summary = scoring.summary()
    more = scoring.surprises(people) if people else []
    show(Summary(summary.parts, [*summary.warnings, *more]), scoring.to_dict(), given[JSON])


def _apply_saved(given: OptionValues) -> None:
    from needlot.tables import read_table
    from needlot.tables.dates import ARRIVAL, read_dates
    from needlot.tables.writing import check_table_target

    for option in (*opt.FORWARDED, opt.SAVE, APPLY):
        if option in given and option not in (opt.ID, opt.ARRIVED, opt.COLUMN):
            raise input_error(
                "{} is for building a score, and {} is built already. Give only one.", option, SCORECARD
            )
    if OUT not in given:
        raise input_error("Give {}, the file to write the scores to.", OUT)
    if opt.ARRIVED in given and opt.ON in given:
        raise input_error("{} and {} both say when people arrived. Give only one.", opt.ARRIVED, opt.ON)
    inputs = given[HISTORY], given[SCORECARD]
    check_table_target(given[OUT], inputs)
    card = nl.Scorecard.load(given[SCORECARD])
    named = [given[option] for option in (opt.ID, opt.ARRIVED) if option in given]
    people = read_table(file(given[HISTORY], given), [*card.columns, *named], everything=True)
    column = given.keywords([opt.COLUMN]).get("column", card.column)
    people.refuse_taken(column, _RENAME)
    on = read_dates(people, given[opt.ARRIVED], use=ARRIVAL) if opt.ARRIVED in given else given.get(opt.ON)
    risk, warnings = card.risk(people, on), [*people.unmatched, *card.surprises(people, on)]
    emit_table(people.with_columns(**{column: risk}), given[OUT], *inputs)
    sentence = (
        f"Scored {words.people(len(risk))} with scorecard {card.fingerprint[:12]}, from "
        f"{words.joined(card.columns)}. Their mean risk is {words.percent(risk.mean())}."
    )
    figures = {
        "people": len(risk),
        "mean_risk": float(risk.mean()),
        "covariates": card.columns,
        "scorecard": card.fingerprint,
    }
    show(Summary([sentence], warnings), figures, given[JSON])
