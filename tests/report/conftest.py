import pytest
from dband.report import write_report
from report.pages import browser  # noqa: F401


@pytest.fixture
def view(browser, tmp_path):  # noqa: F811
    """Opens the report of the run in tmp_path. It must raise no error and fetch nothing."""
    context = browser.new_context(offline=True)
    errors, requests = [], []

    def open_report():
        page = context.new_page()
        page.on("pageerror", lambda error: errors.append(error))
        page.on("console", lambda message: errors.append(message.text))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(write_report(tmp_path).as_uri())
        return page

    yield open_report
    context.close()
    assert errors == []
    assert requests == [(tmp_path / "report.html").as_uri()]
