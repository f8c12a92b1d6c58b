import pytest
from browser import serving
from driving import PATIENCE


@pytest.fixture(scope="session")
def server():
    """The live page's address, and the process that serves it."""
    with serving() as running:
        yield running


@pytest.fixture
def visit(browser):
    context, problems = browser.new_context(viewport={"width": 1366, "height": 720}), []
    context.set_default_timeout(1000 * PATIENCE)

    def visit(url, size=None, script=""):
        page = context.new_page()
        if size:
            page.set_viewport_size({"width": size[0], "height": size[1]})
        if script:
            page.add_init_script(script)
        page.on("console", lambda message: message.type == "error" and problems.append(message.text))
        page.on("pageerror", lambda error: problems.append(error))
        page.on(
            "request",
            lambda r: r.url.startswith(("http://127.0.0.1:", "file:", "blob:", "data:")) or problems.append(r.url),
        )
        page.goto(url)
        page.locator(".caption").first.wait_for()
        return page

    yield visit
    context.close()
    assert not problems
