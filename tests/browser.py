"""Headless Chromium on a report, with all that the page says or asks for recorded."""

import shutil
from contextlib import contextmanager

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
_OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]


@contextmanager
def opened(path, width=1200):
    """Yields the page, and a list of errors, dialogs and requests, which should stay empty."""
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=_OFFLINE)
        page, faults = browser.new_page(viewport={"width": width, "height": 900}), []
        own = path.as_uri(), "data:", "blob:"
        page.on("request", lambda r: r.url.startswith(own) or faults.append(r.url))
        for event in ("console", "pageerror"):
            page.on(event, lambda message: faults.append(str(message)))
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        page.goto(path.as_uri())
        yield page, faults
        browser.close()
