"""One Chromium and one Firefox for all tests of both pages."""

import pytest

from tests.pages.helpers import Tab
from tools.browser import open_browser, open_firefox, set_viewport


@pytest.fixture(scope="session")
def chromium(tmp_path_factory):
    downloads = tmp_path_factory.mktemp("downloads")
    with open_browser(downloads) as browser:
        yield Tab(browser, downloads)


@pytest.fixture(scope="session")
def firefox():
    with open_firefox() as browser:
        yield Tab(browser)


@pytest.fixture
def page(chromium):
    """Chromium at a laptop's size. The test fails if a script does."""
    set_viewport(chromium.browser, 1280, 900)
    yield chromium
    chromium.browser.get("about:blank")
    assert [line for line in chromium.browser.get_log("browser") if line["source"] != "network"] == []


@pytest.fixture(params=["chromium", "firefox"])
def either(request):
    """Each of the two browsers in turn."""
    tab = request.getfixturevalue("page" if request.param == "chromium" else "firefox")
    yield tab
    tab.browser.get("about:blank")
