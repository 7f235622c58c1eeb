"""`prgsr ask --web`, in a real browser and over plain HTTP."""

import http.client
import re
import resource
import shutil
import signal
import subprocess
from contextlib import ExitStack
from urllib.parse import urlsplit

import pandas as pd
import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect, sync_playwright
from support import PRGSR, choices, power, prgsr

import prgsr_pyomo as pr

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
PHONE, DESK = {"width": 360, "height": 740}, {"width": 1200, "height": 800}
WCAG = {"runOnly": ["wcag2a", "wcag2aa", "wcag21a", "wcag21aa", "wcag22aa"]}


@pytest.fixture(scope="module")
def browser():
    if not CHROMIUM:
        pytest.skip("Chromium is not installed: apt install chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM)


@pytest.fixture
def tab(browser):
    with browser.new_context(viewport=DESK) as context:
        context.set_default_timeout(60_000)
        yield context.new_page()


@pytest.fixture
def path(tmp_path):
    (tmp_path / "loss.csv").write_text("loss\n-250\n100\n400\n900\n")
    (tmp_path / "p.toml").write_text('[prospect]\nfile = "loss.csv"\ncurrency = "€"\n', "utf-8")
    return tmp_path / "p.toml"


@pytest.fixture
def serve():
    with ExitStack() as stack:

        def start(path, *arguments, **how):
            command = [*PRGSR, "ask", str(path), "--web", "--no-browser", "--port", "0", *arguments]
            server = stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE, **how))
            stack.callback(server.kill)
            return server, server.stdout.readline().decode().strip()

        yield start


def saved(path):
    return pr.Problem.from_file(path).questions


def press(tab, key):
    with tab.expect_navigation():
        tab.keyboard.press(key)


def lottery_on(card):
    rows = []
    for text in card.locator("li").all_inner_texts():
        chance = re.match(r"(\d+)%", text.strip())
        money = re.search(r"(lose|gain) €([\d,.]+)", text.lower())
        loss = float(money[2].replace(",", "")) * (1 if money[1] == "lose" else -1) if money else 0
        rows.append((loss, int(chance[1]) / 100 if chance else 1))
    return pd.DataFrame(rows, columns=["loss", "probability"])


def assert_usable(tab):
    for size in (PHONE, DESK):
        tab.set_viewport_size(size)
        assert tab.evaluate("document.documentElement.scrollWidth") <= size["width"]
        assert Axe().run(tab, options=WCAG).response["violations"] == []


@pytest.mark.slow
def test_a_whole_interview_holds_the_persons_risk(tab, serve, path):
    person, requests, sides = pr.Preferences(value=power()), [], set()
    tab.on("request", lambda request: requests.append(request.url))
    address = serve(path, "--count", "8")[1]
    tab.goto(address)
    assert_usable(tab)
    for number in range(1, 9):
        assert f"Question {number} of" in tab.inner_text("main")
        assert "between" not in tab.inner_text("main")
        offers = [lottery_on(card) for card in tab.locator(".card").all()]
        sides.add(len(offers[0]) == 1)
        press(tab, "ab"[person.cpt_value(offers[1]) < person.cpt_value(offers[0])])
        assert len(saved(path)) == number
    assert sides == {True, False}
    low, high = (
        float(x.strip("€").replace(",", "")) for x in tab.locator(".range strong").all_inner_texts()
    )
    assert low <= person.shortfall_risk([-250, 100, 400, 900]) <= high < 900
    assert tab.evaluate("[...document.images].map(image => image.naturalWidth)") == [825] * 3
    assert_usable(tab)
    assert all(url.startswith(address) for url in requests)


@pytest.mark.slow
def test_no_gesture_loses_doubles_or_misplaces_an_answer(tab, serve, path):
    server, address = serve(path, "--show-range")
    tab.goto(address)
    assert "So far, the risk is between" in tab.inner_text("main")
    other = tab.context.new_page()
    other.goto(address)
    with tab.expect_navigation():
        tab.get_by_role("button", name="Take A").dblclick()
    tab.reload()
    tab.go_back()
    press(other, "b")
    expect(other.get_by_role("status")).to_contain_text("out of date")
    assert [q.chosen for q in saved(path)] == [(True, False)]

    other.keyboard.press("Tab")
    other.keyboard.press("Tab")
    press(other, "Enter")
    for key in "csu":
        press(other, key)
    assert [q.chosen for q in saved(path)] == [(True, False), (False, True), (True, True)]
    pending = other.locator(".cards").inner_text()
    server.kill()
    server.wait()
    other.goto(serve(path)[1])
    assert other.locator(".cards").inner_text() == pending
    press(other, "q")
    assert "is between" in other.inner_text(".range")


@pytest.mark.slow
def test_a_failed_save_is_shown_and_loses_nothing(tab, serve, path):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (140, 140))

    tab.goto(serve(path, preexec_fn=limit, stderr=subprocess.DEVNULL)[1])
    given = 0
    while not tab.get_by_role("alert").count():
        press(tab, "a")
        given += 1
    assert "not saved" in tab.get_by_role("alert").inner_text()
    assert f"Question {given} of" in tab.inner_text("main")
    assert len(saved(path)) == given - 1 > 0
    assert_usable(tab)


@pytest.mark.slow
def test_a_conflict_is_settled_and_labels_stay_text(tab, serve, path):
    label = "<img src=x onerror=alert(1)>"
    table = choices(({-100: 0.5, 50: 0.5}, {0: 1}), ({0: 1}, {-150: 0.5, 50: 0.5}))
    table.assign(question=[label] * 3 + ["2"] * 3).to_csv(path.with_name("c.csv"), index=False)
    path.write_text(path.read_text("utf-8") + '[answers]\nchoices = "c.csv"\n', "utf-8")
    tab.goto(serve(path)[1])
    assert label in tab.inner_text("main")
    assert not tab.locator("img").count()
    assert_usable(tab)
    with tab.expect_navigation():
        tab.get_by_role("button", name="Answer this again").last.click()
    press(tab, "b")
    assert "Question 1 of" in tab.inner_text("main")
    assert pr.check(pr.Problem.from_file(path)).agree


def test_only_the_pages_own_requests_are_served(serve, path):
    server, printed = serve(path, stderr=subprocess.PIPE)
    address = urlsplit(printed)
    assert address.hostname == "127.0.0.1"

    def ask(method="GET", where=address.path, body=None, **headers):
        connection = http.client.HTTPConnection(address.netloc, timeout=30)
        connection.request(method, where, body, headers)
        response = connection.getresponse()
        return response.status, response.read().decode()

    token = re.search(r'name="token" value="(.*?)"', ask()[1])[1]
    form = f"token={token}&action=a"
    assert ask(where="/")[0] == ask(where="/wrong/static/page.js")[0] == 403
    assert ask(Host="example.test")[0] == 403
    assert ask("POST", body=form, Origin="http://example.test")[0] == 403
    assert ask("POST", **{"Content-Length": str(10**9)})[0] == 413
    for body in ("", "nonsense", b"\xff=\xfe", f"token={token}&action=z", form + "&more=1"):
        assert ask("POST", body=body)[0] == 400
    assert not saved(path)
    assert ask("POST", body=form)[0] == ask("POST", body=form)[0] == 303
    assert len(saved(path)) == 1
    busy = prgsr("ask", path, "--web", "--no-browser", "--port", address.port)
    assert (busy.returncode, "Choose another" in busy.stderr) == (2, True)
    pending = http.client.HTTPConnection(address.netloc, timeout=30)
    pending.request("POST", address.path, headers={"Content-Length": "9"})  # its body never comes
    assert ask()[0] == 200
    server.send_signal(signal.SIGINT)
    assert b"Traceback" not in server.communicate(timeout=60)[1]
    assert server.returncode == 130
