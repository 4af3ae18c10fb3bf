"""The command that would make a design again."""

import shlex
from collections.abc import Sequence

from needlot.design.constraints import Cost, Parity, Precision, Quota
from needlot.design.options import DesignOptions
from needlot.tables import File

Flag = tuple[str, object]


def design_command(options: DesignOptions, cohort: File | None, targeting: float) -> str:
    """A shell command; or a line of Python, where a limit has no flag."""
    limits = _limit_flags(options)
    if limits is None:
        return f'problem.solve(targeting={targeting!r}).policy.save("policy.json")'
    name = "COHORT" if cohort is None else cohort.name or str(cohort.path)
    reading = [(option, getattr(cohort, option, None)) for option in ("sheet", "encoding", "decimal")]
    flags = [("score", options.score.column), ("budget", options.budget), ("targeting", targeting)]
    words = ["needlot", "design", f"./{name}" if name.startswith("-") else name]
    for flag, value in (*flags, *limits, *_changed(options), *reading, ("out", "design")):
        if value is not None and value is not False:
            words += [f"--{flag}"] if value is True else [f"--{flag}", _text(value)]
    return shlex.join(words)


def _text(value: object) -> str:
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)


def _flags(options: DesignOptions) -> dict[str, object]:
    effect, variance, score = options.effect, options.variance, options.score
    plain = [
        "fill",
        "gamma",
        "always_above",
        "never_below",
        "focus",
        "alpha",
        "power",
        "weight",
        "drop_missing",
        "missing_group",
    ]
    return {name.replace("_", "-"): getattr(options, name) for name in plain} | {
        "score-range": score.range and ":".join(map(_text, score.range)),
        "low-is-needy": score.low_is_needy,
        "risk" if isinstance(options.risk, str) else "base-rate": options.risk,
        "effect": effect.size if effect.outcome_sd is None else _text(effect.size),
        "effect-shape": effect.shape,
        "outcome-sd": effect.outcome_sd,
        "take-up": effect.take_up,
        "variance": variance.model,
        "variance-ratio": variance.ratio,
        "variance-columns": variance.columns and ",".join(variance.columns),
    }


def _changed(options: DesignOptions) -> list[Flag]:
    usual = _flags(DesignOptions.of({"score": "score", "budget": 0.5}))
    return [(flag, value) for flag, value in _flags(options).items() if value != usual.get(flag)]


def _limit_flags(options: DesignOptions) -> Sequence[Flag] | None:
    parities = [limit for limit in options.constraints if isinstance(limit, Parity)]
    flags: list[Flag] = [] if parities else [("group", options.group)]
    for limit in options.constraints:
        if isinstance(limit, Parity) and not any("," in name for name in limit.among or ()):
            among = ",".join(limit.among or ()) if any(parity.among for parity in parities) else None
            flags += [
                ("group", limit.group),
                ("parity", limit.on),
                ("tolerance", limit.tolerance),
                ("among", among),
            ]
        elif isinstance(limit, Cost) and limit.at_least is None:
            flags.append(("max-cost", f"{limit.column}:{_text(limit.at_most)}"))
        elif isinstance(limit, Quota):
            for flag, bound in (("min-places", limit.at_least), ("max-places", limit.at_most)):
                flags.append(
                    (flag, None if bound is None else f"{limit.column}={limit.value}:{_text(bound)}")
                )
        elif isinstance(limit, Precision):
            flags.append(("precision", f"{limit.within}:{_text(limit.max_ratio)}"))
        else:
            return None
    return flags
