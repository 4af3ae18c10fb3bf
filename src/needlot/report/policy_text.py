"""A policy and its rules, in words."""

from needlot import words
from needlot.policy.policy import Policy
from needlot.policy.rules import Rules
from needlot.policy.scale import Scale
from needlot.report.summary import Grid, Summary


def describe_covered(rules: Rules) -> str:
    whom = rules.focus.description if rules.focus else "everyone"
    if not rules.has_bands:
        return whom
    ends = (rules.never_below, rules.always_above)
    low, high = ends[::-1] if rules.score.kind == "reversed" else ends
    spans = [f"at {word} {at:g}" for word, at in (("least", low), ("most", high)) if at is not None]
    return f"{whom} with a score of {words.joined(spans)}"


def describe_scale(scale: Scale) -> str | None:
    if scale.kind == "probability":
        return None
    if scale.kind == "points":
        return f"Need is the score {scale.column} divided by {scale.high:g}."
    least, most = (scale.high, scale.low) if scale.kind == "reversed" else (scale.low, scale.high)
    return f"The score {scale.column} is mapped from its range: {least:g} is no need and {most:g} the most."


def policy_summary(policy: Policy) -> Summary:
    plan, rules = policy.file.plan, policy.file.rules
    rows = [
        ["Columns needed", ", ".join(policy.columns)],
        ["Budget", words.share(plan.budget)],
        ["Targeting", words.percent(plan.targeting)],
        ["The estimate covers", describe_covered(rules)],
        ["People to enrol", words.count(plan.sample_size)],
        ["Fingerprint", policy.fingerprint],
    ]
    return Summary([Grid("Policy", ["", ""], rows)])
