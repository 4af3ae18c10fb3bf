from service import serving


def test_more_options_open_when_an_error_names_one(page, tmp_path):
    with serving(log=tmp_path / "log") as service:
        page.goto(service.url)
        page.wait_for_selector("#result[aria-busy=false]")
        assert not page.locator("#more[open]").count()
        page.fill("#targeting", "99.9")
        page.wait_for_selector("#more[open]")
        assert "out of reach" in page.inner_text("#says")
