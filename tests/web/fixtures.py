import pytest
from playwright.sync_api import expect

from tests.web.support import DESKTOP, chromium

expect.set_options(timeout=120_000)


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def page(browser):
    """Far from Beijing. No test may end with a script error, a breach of the policy, or markup obeyed."""
    page, errors, requests = browser.new_page(viewport=DESKTOP, timezone_id="America/Lima"), [], []
    page.on("pageerror", lambda error: errors.append(str(error)))
    page.on("console", lambda message: "Policy" in message.text and errors.append(message.text))
    page.on("request", lambda request: requests.append(request.url))
    yield page
    assert errors == []
    assert [url for url in requests if not url.removeprefix("blob:").startswith("http://127.0.0.1:")] == []
    assert page.locator("#planted, img[src=x]").count() == 0
    page.close()
