from contextlib import closing

import pytest
from selenium.webdriver.common.by import By
from selenium.webdriver.support.wait import WebDriverWait

from pumpwatch.config.site import load_site
from pumpwatch.views.web import server
from tests.support.browser import chromium, set_screen
from tests.support.stored_site import FORMULA, NASTY, running_agent, tick, write_site


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    with chromium(tmp_path_factory.mktemp("profile")) as browser:
        yield browser


def text(browser):
    return browser.execute_script("return document.body.innerText")


def wait_for(browser, words):
    WebDriverWait(browser, 60).until(lambda _: words in text(browser))


@pytest.mark.parametrize(("width", "phone"), [(1280, False), (360, True)])
def test_a_technician_finds_the_worn_pump_and_its_curve(browser, tmp_path, width, phone):
    site = load_site(write_site(tmp_path, web={"listen": "127.0.0.1:0"}))
    with running_agent(site) as store, closing(server.start(site)) as page:
        tick(store, 187.0)
        set_screen(browser, width, 800, phone)
        browser.get_log("browser")
        browser.get(page.url)
        assert [name.text for name in browser.find_elements(By.CSS_SELECTOR, ".card h2")] == [NASTY, FORMULA, "P1"]
        assert "187 m³/h" in text(browser)
        assert f"{NASTY} No answer <script>" in " ".join(text(browser).split())
        assert browser.execute_script("return document.documentElement.scrollWidth") <= width

        browser.find_element(By.LINK_TEXT, NASTY).click()
        wait_for(browser, "Payback of an overhaul")
        assert browser.title.startswith(NASTY)
        assert [plot.size["width"] > 300 for plot in browser.find_elements(By.CSS_SELECTOR, ".plot")] == [True] * 4
        assert browser.execute_script("return document.documentElement.scrollWidth") <= width
        loaded = browser.execute_script("return performance.getEntriesByType('resource').map(each => each.name)")
        assert loaded
        assert all(address.startswith(page.url) for address in loaded)
        assert browser.get_log("browser") == []
        browser.get("about:blank")


def test_values_follow_the_plant_and_are_marked_old_when_the_gateway_goes(browser, tmp_path):
    site = load_site(write_site(tmp_path, web={"listen": "127.0.0.1:0", "password": "water"}))
    with running_agent(site) as store, closing(server.start(site)) as page:
        tick(store, 187.0)
        browser.get(page.url.replace("//", "//anyone:water@"))
        tick(store, 143.0)
        wait_for(browser, "143 m³/h")
        assert "These values are old" not in text(browser)
    wait_for(browser, "These values are old")
