import pytest
from playwright.sync_api import expect

expect.set_options(timeout=60_000)


@pytest.fixture
def visit(browser):
    """Opens a page that may fetch nothing from elsewhere, and may raise no error."""
    context, faults = browser.new_context(ignore_https_errors=True), []

    def open_page(url, width=390, height=700):
        page, origin = context.new_page(), "/".join(url.split("/")[:3])
        page.set_viewport_size({"width": width, "height": height})
        page.on("pageerror", faults.append)
        page.on(
            "console", lambda line: "Content Security" in line.text and faults.append(line.text)
        )
        page.on("request", lambda request: origin in request.url or faults.append(request.url))
        page.goto(url)
        expect(page.locator("#status")).to_contain_text("LIVE")
        return page

    yield open_page
    context.close()
    assert faults == []
