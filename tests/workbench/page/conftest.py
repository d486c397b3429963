import os
import shutil
from pathlib import Path
from urllib.parse import quote

import pytest
from playwright.sync_api import sync_playwright
from support import skip_or_fail_in_ci
from workbench.page.drafts import write_mixed_draft, write_river_draft
from workbench.page.local_server import LocalServer
from workbench.page.tab import Tab

# The headless shell draws no browser window, and takes a third less CPU time than full Chromium.
BROWSER_NAMES = ("chromium-headless-shell", "chromium", "chromium-browser", "google-chrome")
WINDOW_SIZE = {"width": 1280, "height": 800}


def pytest_collection_modifyitems(items):
    for item in items:
        if item.path.is_relative_to(Path(__file__).parent):
            item.add_marker(pytest.mark.slow)


@pytest.fixture(scope="package")
def browser():
    """The browser that `ORDERSYNTH_BROWSER` names, or else Chromium.

    Playwright keeps an event loop running, so the browser must not outlive this package's tests.
    """
    names = [name] if (name := os.environ.get("ORDERSYNTH_BROWSER")) else BROWSER_NAMES
    if not (path := next(filter(None, map(shutil.which, names)), None)):
        skip_or_fail_in_ci(
            "the workbench's page was not tested: install Chromium, or set ORDERSYNTH_BROWSER"
        )
    with sync_playwright() as playwright:
        if "firefox" in Path(path).name.lower():
            launched = playwright.firefox.launch(channel="moz-firefox", executable_path=path)
        else:
            launched = playwright.chromium.launch(executable_path=path, args=["--disable-gpu"])
        yield launched
        launched.close()


@pytest.fixture(scope="package")
def context(browser):
    """One browser profile. Each server has its own origin, so tests share no stored data."""
    with browser.new_context(viewport=WINDOW_SIZE) as context:
        context.new_page()  # Each test's first tab, because a new window costs a CPU second.
        yield context


@pytest.fixture(scope="session")
def original_drafts(tmp_path_factory):
    """A directory with the drafts `river.conllu` and `mixed.conllu`."""
    directory = tmp_path_factory.mktemp("drafts")
    write_river_draft(directory / "river.conllu")
    write_mixed_draft(directory / "mixed.conllu", directory / "river.conllu")
    return directory


class Workbench:
    """Starts servers and opens tabs. All tabs belong to one browser profile."""

    def __init__(self, context, original_drafts, directory):
        self.context, self.original_drafts, self.directory = context, original_drafts, directory
        self.servers, self.tabs = [], []

    def start_server(self, draft, has_model=True, **options):
        """Serve `draft`, which is a path or the name of an original draft."""
        if isinstance(draft, str):
            draft = Path(shutil.copy(self.original_drafts / f"{draft}.conllu", self.directory))
        self.servers.append(server := LocalServer(draft, **options))
        if has_model:
            server.start_model()
        return server

    def open_url(self, url, path, server=None):
        page = self.context.new_page() if self.tabs else self.context.pages[0]
        self.tabs.append(tab := Tab(page, path, server))
        tab.open_url(url)
        return tab

    def open_tab(self, server, sent_id=""):
        return self.open_url(f"{server.url}#{quote(sent_id)}", server.path, server)

    def open_sentence(self, draft, sent_id="", **options):
        return self.open_tab(self.start_server(draft, **options), sent_id)


@pytest.fixture
def workbench(context, original_drafts, tmp_path):
    yield (workbench := Workbench(context, original_drafts, tmp_path))
    for page in context.pages[1:]:
        page.close()
    context.pages[0].goto("about:blank")
    context.pages[0].set_viewport_size(WINDOW_SIZE)
    for server in workbench.servers:
        server.stop()
    assert not [error for tab in workbench.tabs for error in tab.errors]
    assert not [error for server in workbench.servers for error in server.network.errors]
