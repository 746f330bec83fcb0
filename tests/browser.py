"""Headless Chromium on a report, with all that the page says or asks for recorded."""

import shutil
import subprocess
from contextlib import contextmanager

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
PDFTOTEXT = shutil.which("pdftotext")
_OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]


@contextmanager
def launched():
    """Yields a browser, in which `tab` can open any number of reports."""
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=_OFFLINE)
        yield browser
        browser.close()


@contextmanager
def tab(browser, path, width=1200, height=900, **options):
    """Yields the page, and a list of errors, dialogs and requests, which should stay empty.

    `options` are those of Playwright's `new_page`, such as `color_scheme`.
    """
    page = browser.new_page(viewport={"width": width, "height": height}, **options)
    faults = []
    allowed = path.as_uri(), "data:", "blob:"
    page.on("request", lambda r: r.url.startswith(allowed) or faults.append(r.url))
    for event in ("console", "pageerror"):
        page.on(event, lambda message: faults.append(str(message)))
    page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    page.goto(path.as_uri())
    yield page, faults
    page.close()


@contextmanager
def opened(path, width=1200, **options):
    """Yields what `tab` does, in a new browser."""
    with launched() as browser, tab(browser, path, width, **options) as page_and_faults:
        yield page_and_faults


def printed(page):
    """Print a page to A4, and return the text of each sheet in the order in which it was drawn."""
    command = [PDFTOTEXT, "-raw", "-", "-"]
    done = subprocess.run(command, input=page.pdf(format="A4"), capture_output=True, check=True)
    return done.stdout.decode().split("\f")[:-1]
