"""What the sample sizes in a table or chart assume about the outcome."""

from needlot import words
from needlot.arrays import Values
from needlot.design.formulation import Formulation


def to_enrol(formulation: Formulation | None) -> str:
    """The heading of a column or axis of sample sizes."""
    return f"{words.sentence(formulation.loaded.unit) if formulation else 'People'} to enrol"


def fall_in_rate(rates: tuple[float, float]) -> str:
    return f"{words.percent(rates[0])} to {words.percent(rates[1])}"


def assumed_outcome(formulation: Formulation, p: Values, whose: str = "this design's") -> str:
    """One sentence; empty where there is no sample size. At the margin, the rate is that under chances `p`."""
    rules, diagnostics = formulation.rules, formulation.diagnostics
    if rates := diagnostics.outcome_rates(p):
        where = f" at {whose} margin" if rules.estimand == "margin" else ""
        among = f" among {rules.focus.description}" if rules.focus else ""
        among += " in the lottery" if rules.has_bands and not where else ""
        return f"The outcome's rate{where}{among} is assumed to fall from {fall_in_rate(rates)}."
    if rules.outcome.outcome_sd is None:
        return ""
    return (
        f"An offer is assumed to move the outcome by {words.number(diagnostics.effect)}; its standard "
        f"deviation is {rules.outcome.outcome_sd:,g}."
    )
