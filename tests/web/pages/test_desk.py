import datetime
import re

import numpy as np
import pytest

import needlot as nl
from needlot.errors import NeedlotError
from needlot.lottery import clock
from needlot.report.lottery.desk import score_position
from needlot.web.app import create_app
from needlot.web.notice_file import NoticeFile
from needlot.web.server import Service

SPANISH = """# Para el público
Name: Oficina del Condado
language: es
time zone: america/los angeles
date format: dd/mm/yyyy

[contact]
#12 Calle Mayor
[appeal]
Apele en 30 días desde el {date}.
[receipt]
Guarde este código.
[offered]
Le ofrecemos una plaza.
[waiting]
Está en la <b>lista</b>, {id}.
[not offered]
No hay plaza.
[other]
Su situación cambió.
"""


def form(id, **more):
    return {"id": id, "input:risk": "0.3", "input:race": "Black"} | more


def agency_of(tmp_path, text, encoding="utf-8", waiting_list=True):
    (path := tmp_path / "notice.txt").write_bytes(text.encode(encoding))
    return NoticeFile(path).agency(waiting_list)


def notice(page):
    return " ".join(re.sub("<[^>]*>", "", re.search("<article.*</article>", page, re.S)[0]).split())


def shown(desk, id):
    """The replies on offer, and the form's mark."""
    page = desk.post("/intake/look-up", data={"id": id}).text
    return re.findall(r'name="kind" value="(\w+)"', page), re.search(r'name="mark" value="(\w+)"', page)[1]


@pytest.fixture
def listed(served, tmp_path, fair_policy):
    with nl.Ledger.open(tmp_path / "list.db", fair_policy, waiting_list=True) as ledger:
        first = {"id": "A", "risk": 0.07, "race": "Black", "site": "North", "came": "2025-01-05"}
        ledger.assign(first, keep="site", arrived="came")
        yield type(served)(ledger, create_app(ledger), {"intake": ledger.tokens.create("desk", "intake")})


@pytest.mark.parametrize("low_is_needy", [False, True])
def test_a_score_position_agrees_with_a_count_of_the_cohort(tmp_path, low_is_needy):
    scores = np.repeat(np.arange(1, 11), 20)
    policy = (
        nl.Problem({"score": scores}, nl.Score("score", low_is_needy=low_is_needy), 0.3).solve(0.9).policy
    )
    with nl.Ledger.open(tmp_path / "points.db", policy) as ledger:
        found = score_position(ledger.journal.version, 3.0)
    assert (found.score, found.same) == ("3", 10)
    assert (found.less, found.more) == ((70, 20) if low_is_needy else (20, 70))


def test_a_reply_is_recorded_once_and_never_against_a_later_offer(listed):
    desk, ledger = listed.client("intake"), listed.ledger
    assert shown(desk, "A")[0] == ["unreachable", "left", "ineligible", "died"]
    ledger.offer(1, date="2025-02-01")
    replies, mark = shown(desk, "A")
    assert replies == ["accepted", "declined", "unreachable", "left", "ineligible", "died"]
    sent = {"id": "A", "kind": "declined", "mark": mark, "date": "2025-02-03"}
    for fault, said in [
        ({"date": "2025-01-31"}, "cannot be dated before"),
        ({"date": "2199-01-01"}, "has not come yet"),
        ({"kind": "passed"}, "Choose one of the replies"),
    ]:
        assert said in desk.post("/intake/reply", data=sent | fault).text
    page = desk.post("/intake/reply", data=sent).text
    assert "The reply is recorded" in page and "since 3 February 2025" in page
    assert "recorded already" in desk.post("/intake/reply", data=sent).text
    ledger.note("A", "returned", date="2025-02-03")
    ledger.offer(1, date="2025-02-03")
    assert "changed after you opened it" in desk.post("/intake/reply", data=sent).text
    assert ledger.lookup("A").standing == "offered" and ledger.verify().ok


def test_a_place_with_a_condition_reaches_a_walk_in(listed):
    desk, ledger = listed.client("intake"), listed.ledger
    assert 'name="input:site"' in desk.get("/intake").text
    desk.post("/intake/draw", data=form("B", arrived="2025-03-01") | {"input:site": "South"})
    assert [each.id for each in ledger.offer(1, only={"site": "South"}).offers] == ["B"]
    assert str(ledger.export().filter(id="B")["arrived"].item()) == "2025-03-01"
    for site, is_doubted in [("south", False), ("Suoth", True), ("", True)]:
        page = desk.post("/intake/check", data=form("C") | {"input:site": site}).text
        assert ("Some places depend on site" in page) == is_doubted
    assert "has not come yet" in desk.post("/intake/draw", data=form("C", arrived="2199-01-01")).text


def test_the_record_is_as_corrected_and_only_a_manager_is_led_to_correct_it(served, desk):
    assert "<b>0.3</b>" in desk.post("/intake/draw", data=form("1")).text
    served.ledger.correct("1", {"risk": 0.8}, "Mistyped")
    own, managers = (
        client.post("/intake/look-up", data={"id": "1"}).text for client in (desk, served.client("manager"))
    )
    assert "<b>0.8</b>" in own and "/manage/person" not in own and "/manage/person" in managers


def test_a_notice_is_in_the_agencys_words_and_time(listed, tmp_path, monkeypatch):
    listed.app.state.agency = agency_of(tmp_path, SPANISH)
    listed.ledger.amend(None, "Moved", time_zone="America/Los_Angeles")
    monkeypatch.setattr(clock, "now", lambda: datetime.datetime(2025, 7, 2, 1, 30, tzinfo=datetime.UTC))
    page = listed.client("intake").post("/intake/draw", data=form("{date}")).text
    assert notice(page) == (
        "Oficina del Condado {date} 01/07/2025, 18:30 PDT Está en la &lt;b&gt;lista&lt;/b&gt;, {date}. "
        "Apele en 30 días desde el 01/07/2025. #12 Calle Mayor "
        f"{listed.ledger.lookup('{date}').receipt} Guarde este código."
    )
    assert 'lang="es" dir="ltr"' in page
    listed.ledger.note("A", "left")
    assert "desde el 01/07/2025" in notice(
        listed.client("intake").post("/intake/look-up", data={"id": "A"}).text
    )


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_notice_file_is_read_however_it_was_saved(tmp_path, encoding):
    assert agency_of(tmp_path, SPANISH.replace("\n", "\r\n"), encoding) == agency_of(tmp_path, SPANISH)


def test_a_notice_file_need_not_word_the_standing_ineligible(tmp_path):
    each = ("accepted", "declined", "unreachable", "served by override", "left", "ended")
    text = SPANISH.replace(
        "[other]\nSu situación cambió.\n", "".join(f"[{name}]\nCambió.\n" for name in each)
    )
    assert "ineligible" not in agency_of(tmp_path, text).words
    words = agency_of(tmp_path, text + "[ineligible]\nNo cumple.\n[died]\nFalleció.").words
    assert (words["ineligible"], "died" in words) == ("No cumple.", False)


@pytest.mark.parametrize(("tag", "direction"), [("ar", "rtl"), ("pa-Arab", "rtl"), ("ks-Deva", "ltr")])
def test_the_direction_follows_the_language(tmp_path, tag, direction):
    assert agency_of(tmp_path, f"name: A\nlanguage: {tag}").direction == direction


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("[offered]", "[ofered]", "line 13: .*Did you mean 'offered'"),
        ("[offered]\n", "[offered] ", "alone on its line"),
        ("[offered]", "[left]", r"no words for \[offered\]"),
        ("[other]", "[left]", r"no words for \[accepted\]"),
        ("[other]", "[waiting]", "line 15 too"),
        ("No hay plaza.", "", "'not offered' is empty"),
        ("{id}", "{{ id.upper() }}", "Curly brackets"),
        ("{id}", "{chance}", "On a waiting list"),
        ("los angeles", "atlantis", "not a known time zone"),
        (": es", ": Spanish", "not a language's tag"),
        ("language: es", "", "does not say their language"),
        ("yyyy", "yy", "needs DD, MM and YYYY"),
        ("Name: Oficina del Condado", "", "does not name the agency"),
        ("# Para", "{\\rtf1", "plain text"),
    ],
)
def test_a_fault_in_a_notice_file_is_named(tmp_path, old, new, said):
    with pytest.raises(NeedlotError, match=said):
        agency_of(tmp_path, SPANISH.replace(old, new))


def test_the_service_checks_its_notice_against_its_ledger_at_start_up(cli, listed, served, tmp_path):
    (path := tmp_path / "notice.txt").write_text(SPANISH.replace("{id}", "{chance}"), "utf-8")
    assert "On a waiting list" in " ".join(
        cli("serve", "list.db", "--notice", path, "--port", "0").err.split()
    )
    service = Service(str(tmp_path / "ledger.db"), None, "127.0.0.1", ())
    assert "time zone is not used" in service.with_notice(path)[1][0]
    served.ledger.amend(None, "Moved", time_zone="America/Los_Angeles")
    service, warnings = service.with_notice(path)
    assert (service.agency.name, warnings) == ("Oficina del Condado", [])
