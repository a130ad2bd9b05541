"""Steps through the inspector, in a Page."""

from .waiting import wait_for

ROWS = ".list .rows .row"


def expect(page, selector, texts):
    try:
        wait_for(lambda: page.texts(selector) == texts)
    except AssertionError:
        assert page.texts(selector) == texts


def expect_rows(page, indexes):
    expect(page, f"{ROWS} .w-index", [str(index) for index in indexes])


def open_row(page, text, tab=None):
    page.click(ROWS, text)
    page.wait_for_text(".details h2", text)
    if tab:
        page.click("[role=tab]", tab)


def open_view(page, name):
    page.click("nav a", name)
    page.wait_for_text(".view > .title h2", name)


def filter_by(page, query):
    page.evaluate("document.querySelector('.browser > .bar input').select()")
    page.type(query)


def copied(page):
    """What the key `c` copies."""
    page.evaluate("navigator.clipboard.writeText('')")
    page.press("c")
    return wait_for(lambda: page.evaluate("navigator.clipboard.readText()"), "the clipboard")


def copied_by(page, label):
    page.evaluate("navigator.clipboard.writeText('')")
    page.click(".snippet button", label)
    return wait_for(lambda: page.evaluate("navigator.clipboard.readText()"))
