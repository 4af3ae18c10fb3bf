import pytest
from accessibility import fits_viewport, serious_findings
from playwright.sync_api import expect
from service import serving

from needlot.lottery.results import Answer
from needlot.report.lottery.notice import explanation

MARKUP = '<img src=x onerror="throw 1">'


def test_intake_by_keyboard_on_a_phone(page, served, tmp_path):
    def keys(*typed):
        for text in typed:
            page.keyboard.press(text) if text in ("Tab", "Enter") else page.keyboard.type(text)

    def title_is(text):
        expect(page.locator("h1")).to_contain_text(text)
        assert fits_viewport(page)

    def enter(id, risk):
        title_is("Enter a person")
        expect(page.locator("#id")).to_be_focused()
        page.wait_for_load_state()
        keys(id, "Tab", risk, "Tab", "B", "Tab", "Enter")

    addresses = []
    page.on("request", lambda request: addresses.append(request.url))
    page.set_viewport_size({"width": 360, "height": 700})
    with serving(tmp_path / "ledger.db", log=tmp_path / "log") as service:
        page.goto(service.url)
        expect(page.locator("#token")).to_be_focused()
        keys(served.tokens["intake"], "Enter")
        enter(MARKUP, "45")
        expect(page.get_by_role("alert")).to_contain_text("risk: Scores here are probabilities")
        keys("Tab", "Tab", "Tab", "45%", "Enter")
        title_is("Check before the draw")
        assert "0.45" in page.inner_text(".score") and "%" not in page.inner_text("main")
        keys("Tab", "Tab", "Enter")
        expect(page.locator("#id")).to_have_value(MARKUP)
        page.press("#id", "Enter")
        title_is("Check before the draw")
        assert served.ledger.export().is_empty()
        keys("Tab", "Enter")
        title_is("Notice")
        assert not serious_findings(page)
        answer, first = served.ledger.lookup(MARKUP), page.inner_text(".notice")
        assert page.inner_text(".verdict") == f"You are {'' if answer.offered else 'not '}offered a place."
        assert MARKUP in first and f"{answer.probability:.0%}" in page.inner_text("main")

        page.click("text=Enter the next person")
        enter(MARKUP.upper(), "0.01")
        title_is("Is this the same person?")
        keys("Tab", "Enter")
        expect(page.locator(".warning").first).to_contain_text("first recorded on")
        assert page.inner_text(".notice") == first

        page.click("text=Sign out")
        page.fill("#token", served.tokens["analyst"])
        keys("Enter")
        page.wait_for_url("**/status")
    assert not [address for address in addresses if "img" in address.lower() or "nl_" in address]


@pytest.mark.parametrize(
    ("probability", "basis", "said"),
    [(0.0, "closed", "All the places"), (1.0, "draw", "is always offered"), (0.0, "draw", "is not offered")]
    + [
        (0.0, "household", "without a lottery"),
        (0.996, "household", "household's chance of an offer was 99.6%"),
    ],
)
def test_a_notice_claims_a_draw_only_where_there_was_one(probability, basis, said):
    home = "H" if basis == "household" else None
    text = " ".join(
        explanation(Answer("1", probability, probability > 0, False, basis, home, 1, "", False), ["race"])
    )
    assert said in text
    assert ("made the draw" in text) == ("account of: race" in text) == (0 < probability < 1)
