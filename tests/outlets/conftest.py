import pytest
from report.pages import browser  # noqa: F401
from virtual.harness import wait_for


@pytest.fixture
def mosquitto(tmp_path):
    from outlets.brokers import Mosquitto

    broker = Mosquitto(tmp_path / "broker")
    yield broker
    broker.close()


@pytest.fixture
def visit(browser):  # noqa: F811
    """Opens a live page. It must raise no error, and ask nothing of any other server."""
    page, errors, strays = browser.new_page(), [], []

    def open_page(url):
        page.on("pageerror", lambda error: errors.append(error))
        page.on("request", lambda request: request.url.startswith(url) or strays.append(request))
        wait_for(lambda: page.goto(url).ok, "the live page")
        return page

    yield open_page
    page.close()
    assert errors == strays == []
