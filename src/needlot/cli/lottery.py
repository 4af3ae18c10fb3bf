"""needlot lottery"""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from needlot.cli.common import (
    AsJson,
    OutTable,
    Reading,
    Text,
    Texts,
    argument,
    emit_table,
    flag,
    option,
    show,
    tell,
    warn,
    write_out,
)
from needlot.errors import NeedlotError
from needlot.options import as_choice
from needlot.report.summary import Summary

if TYPE_CHECKING:
    from needlot.lottery.ledger import Ledger

Location = Annotated[str, argument("LEDGER", "A ledger's file, or a postgresql:// URL.")]
Key = Annotated[
    Path | None,
    typer.Option(
        help="The key's file, if not in its usual place.", metavar="FILE", envvar="NEEDLOT_KEY_FILE"
    ),
]
By = Annotated[Text, option("Who is doing this; else the login name.", "NAME")]
Capacity = Annotated[int | None, option("Close the lottery after this many offers.", "N")]
Reason = Annotated[str, option("Why, for the record.", "TEXT")]


def connect(location: str, key: Path | None = None) -> "Ledger":
    from needlot.lottery.ledger import Ledger

    return Ledger(location, key)


def _done(ledger: "Ledger", *lines: str) -> Summary:
    from needlot.words import PRACTICE

    return Summary([*[PRACTICE] * ledger.practice, *lines])


def open_(
    *,
    location: Location,
    policy: Annotated[Path, option("The policy.json of the chosen design.", "POLICY", "--policy")],
    capacity: Capacity = None,
    practice: Annotated[bool, flag("--practice", "Mark everything as practice.")] = False,
    plan: Annotated[
        Path | None, option("Where the analysis plan goes; else beside the ledger.", "FILE")
    ] = None,
    key: Key = None,
    by: By = None,
    as_json: AsJson = False,
) -> None:
    """Start a lottery: its ledger, key and analysis plan."""
    from needlot.lottery.ledger import Ledger
    from needlot.lottery.location import is_url
    from needlot.tables.writing import check_target

    check_target(plan or ("plan.txt" if is_url(location) else f"{location}.plan.txt"), [policy])
    with Ledger.open(location, policy, capacity=capacity, practice=practice, key=key, by=by) as ledger:
        plan = plan or Path(
            f"needlot-{ledger.key_fingerprint[:8]}.plan.txt" if is_url(location) else f"{location}.plan.txt"
        )
        write_out({plan: ledger.plan().encode()}, policy)
        prints = {"key_fingerprint": ledger.key_fingerprint, "policy_fingerprint": ledger.policy.fingerprint}
        summary = _done(
            ledger,
            f"The lottery is open. Its key is {ledger.key_path}: keep it secret and back it up, since nothing can be "
            "drawn or verified without it. Publish the analysis plan and these before the first draw.",
            f"Key fingerprint:    {ledger.key_fingerprint}",
            f"Policy fingerprint: {ledger.policy.fingerprint}",
        )
        show(
            summary,
            prints | {"key_file": str(ledger.key_path), "plan": str(plan), "practice": practice},
            as_json,
        )


@dataclass(frozen=True)
class BatchOptions:
    id: Annotated[str, option("The column of ids.", "COL", "--id")]
    household: Annotated[Text, option("Households share one draw and one place.", "COL")] = None
    slots: Annotated[int | None, option("Fill exactly this many places among the new.", "K")] = None
    keep: Annotated[str, option("Also record these columns, for the analysis.", "COL,COL")] = ""
    distinct: Annotated[Texts, option("An id that only looks like another. Repeatable.", "ID")] = None


def assign(
    *,
    location: Location,
    people: Annotated[Path, argument("PEOPLE", "A table with ids and the policy's columns.")],
    batch: BatchOptions,
    out: OutTable = None,
    key: Key = None,
    by: By = None,
    as_json: AsJson = False,
    reading: Reading,
) -> None:
    """Draw new people, and give everyone's answer."""
    from needlot.tables.writing import check_table_target

    if out:
        check_table_target(out, [people])
    with connect(location, key) as ledger:
        done = ledger.assign(reading.file(people), **vars(batch), by=by)
    if out or not as_json:
        try:
            emit_table(done.table, out, people)
        except NeedlotError as error:
            raise NeedlotError(
                f"{error} The draws are recorded: run the command again for the same answers."
            ) from None
    if out or as_json:
        answers = {} if out else {"answers": [answer._asdict() for answer in done.answers]}
        show(done.summary(), done.to_dict() | answers, as_json)
    else:
        for line in done.summary().parts:
            tell(str(line))
        warn(done.warnings)


def status(
    *,
    location: Location,
    arrivals_per_month: Annotated[float | None, option("Project the date at this pace.", "N")] = None,
    key: Key = None,
    as_json: AsJson = False,
) -> None:
    """Show how the lottery is going. Needs no key."""
    with connect(location, key) as ledger:
        found = ledger.status(arrivals_per_month)
    show(found.summary(), found.to_dict(), as_json)


def verify(
    *,
    location: Location,
    head: Annotated[Text, option("A head that an earlier verify printed.", "HEAD", "--head")] = None,
    key: Key = None,
    as_json: AsJson = False,
) -> None:
    """Replay every entry. Exits 1 if one is wrong."""
    with connect(location, key) as ledger:
        found = ledger.verify(head)
    show(found.summary(), found.to_dict(), as_json)
    if not found.ok:
        raise typer.Exit(1)


def amend(
    *,
    location: Location,
    reason: Reason,
    policy: Annotated[Path | None, option("The new policy.json.", "POLICY", "--policy")] = None,
    capacity: Capacity = None,
    key: Key = None,
    by: By = None,
    as_json: AsJson = False,
) -> None:
    """Start a new policy version. Earlier people keep their chances."""
    with connect(location, key) as ledger:
        version, fingerprint = (
            ledger.amend(policy, reason, capacity=capacity, by=by),
            ledger.policy.fingerprint,
        )
        summary = _done(
            ledger, f"Policy version {version} is in force.", f"Policy fingerprint: {fingerprint}"
        )
        show(
            summary,
            {"policy_version": version, "policy_fingerprint": fingerprint, "practice": ledger.practice},
            as_json,
        )


def note(
    *,
    location: Location,
    id: Annotated[str, option("The person's id; with --people, the column of ids.", "ID", "--id")],
    kind: Annotated[str, option("What happened.", "override|withdrawal|correction|take-up")],
    reason: Reason,
    received: Annotated[Text, option("Whether they had the service.", "yes|no")] = None,
    people: Annotated[Path | None, option("Add the note for everyone in this table.", "FILE")] = None,
    key: Key = None,
    by: By = None,
    as_json: AsJson = False,
    reading: Reading,
) -> None:
    """Record what happened after a draw. The draw stands."""
    from needlot.tables import read_table

    ids = read_table(reading.file(people), [id]).ids(id).to_list() if people else [id]
    had = None if received is None else as_choice("--received", received, ("yes", "no")) == "yes"
    with connect(location, key) as ledger:
        added = ledger.note(ids, kind, reason, received=had, by=by)
        same = f" Already recorded: {len(set(ids)) - added:,}." if added < len(set(ids)) else ""
        show(
            _done(ledger, f"Notes added: {added:,}.{same}"),
            {"added": added, "practice": ledger.practice},
            as_json,
        )


def export(*, location: Location, out: OutTable = None, key: Key = None) -> None:
    """Write the analysis table. Needs no key."""
    with connect(location, key) as ledger:
        emit_table(ledger.export(), out)
        for line in _done(ledger).parts:
            tell(str(line))
