def form(id, household=""):
    return {"id": id, "input:risk": "0.3", "input:race": "Black", "household": household}


def test_the_check_says_when_there_will_be_no_draw_and_records_nothing(served, desk):
    desk.post("/intake/draw", data=form("parent"))
    assert (
        "drawn before, but not in this household"
        in desk.post("/intake/check", data=form("parent", "F1")).text
    )
    assert served.ledger.verify().entries == 2
    desk.post("/intake/draw", data=form("parent", "F1"))
    assert "will share its answer" in desk.post("/intake/check", data=form("child", "F1")).text
    assert "Confirm and draw" in desk.post("/intake/check", data=form("stranger")).text
    assert served.ledger.verify().entries == 3


def test_a_notice_mentions_later_notes(served, desk):
    assert "Withdrawal" not in desk.post("/intake/draw", data=form("1")).text
    served.ledger.note("1", "withdrawal", "A private reason")
    page = desk.post("/intake/look-up", data={"id": "1"}).text
    assert "Withdrawal recorded" in page and "private" not in page
