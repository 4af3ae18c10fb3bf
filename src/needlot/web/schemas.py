"""The API's requests and replies."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, PlainValidator

from needlot.tables.limits import MAX_ID_LENGTH
from needlot.web.limits import MAX_PEOPLE

Value = str | float | int | bool | None


def _single(value: Any) -> Value:
    if isinstance(value, list | dict):
        raise ValueError("Give one number or one piece of text")
    if isinstance(value, str) and any("\ud800" <= character <= "\udfff" for character in value):
        raise ValueError("Give valid Unicode text")
    return value


Id = Annotated[str, Field(max_length=MAX_ID_LENGTH, description="Text, so that 007 stays 007.")]


class _Request(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)


class Person(_Request):
    id: Id
    inputs: dict[str, Annotated[Value, PlainValidator(_single, json_schema_input_type=Value)]] = Field(
        description="The fields that GET /api/v1/policy lists. Others are ignored, and not recorded.",
        examples=[{"risk": 0.42, "race": "Black"}],
    )
    household: Id | None = Field(None, description="Members of a household share one draw.")
    distinct: list[Literal["id", "household"]] = Field(
        [], description="After a 409: the fields whose id is new, and only looks like another."
    )


class People(_Request):
    people: list[Person] = Field(min_length=1, max_length=MAX_PEOPLE)
    slots: int | None = Field(
        None, ge=1, le=MAX_PEOPLE, description="Fill exactly this many places among the new."
    )


class Lookup(_Request):
    id: Id


class Note(_Request):
    id: Id
    kind: Literal["override", "withdrawal", "correction", "take-up"]
    reason: str
    received: bool | None = Field(None, description="Whether they had the service.")


class Answer(BaseModel):
    id: str
    probability: float
    offered: bool
    repeat: bool = Field(description="They were recorded before, and this is their first answer.")
    basis: Literal["draw", "slots", "household", "closed"]
    household: str | None
    policy_version: int
    time: str = Field(description="When they were first recorded, in UTC.")
    practice: bool = Field(description="If true, this is no real offer.")
    score: float | None = Field(None, description="Only with a scorecard: the score that it gave.")
    unmatched: dict[str, Literal["blank", "unseen"]] | None = Field(
        None,
        description="Only with a scorecard: questions left blank, or given a label that it does not list.",
    )


class Answers(BaseModel):
    answers: list[Answer] = Field(description="One for each person, in the order sent.")
    warnings: list[str]


class Noted(BaseModel):
    added: bool = Field(description="False if it repeats the person's last note.")
    practice: bool


class Input(BaseModel):
    name: str
    groups: list[str] | None = Field(
        None,
        description="The values allowed, if it is a group; else it is a number, or one of the questions.",
    )
    low: float | None = None
    high: float | None = None


class Question(BaseModel):
    name: str
    kind: Literal["number", "label", "date"]
    labels: list[str] = Field(description="The labels that have points of their own.")


class Needs(BaseModel):
    inputs: list[Input] = Field(description="Every key that a new person's inputs must have.")
    questions: list[Question] | None = Field(
        default=None,
        description="Only with a scorecard: the inputs that it scores. Send null for one not known.",
    )
    scorecard_fingerprint: str | None = None
    policy_fingerprint: str
    practice: bool


class Fault(BaseModel):
    error: str = Field(description="The kind of fault, for programs.")
    message: str
    field: str | None = Field(examples=["people[3].inputs.risk"])
