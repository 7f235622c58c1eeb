"""`prgsr ask --web`, in a real browser and over plain HTTP."""

import http.client
import re
import resource
import shutil
import signal
import socket
import subprocess
import time
from contextlib import ExitStack
from urllib.parse import urlsplit

import pandas as pd
import pyomo.environ as pyo
import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect, sync_playwright
from support import PRGSR, choices, power, prgsr

import prgsr_pyomo as pr
from prgsr_pyomo.web.guard import Proxy

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
PHONE = {"width": 375, "height": 667}
DESK = {"width": 1200, "height": 800}
WCAG = {"runOnly": ["wcag2a", "wcag2aa", "wcag21a", "wcag21aa", "wcag22aa"]}

# Whether nothing covers a button once it is scrolled into view.
IN_THE_CLEAR = """button => {
    button.scrollIntoView({block: "nearest"});
    const {x, width, top, bottom} = button.getBoundingClientRect();
    const at = y => document.elementFromPoint(x + width / 2, y);
    return [top + 2, bottom - 2].every(y => button.contains(at(y)));
}"""
# The text that passes the page's edge, or its own cell's.
CUT_OFF = """() => [...document.querySelectorAll("main :is(p, li, th, td, text, button, span)")]
    .filter(own => {
        const {left, right, width} = own.getBoundingClientRect();
        const spills = own.matches("th, td") && own.scrollWidth > own.clientWidth + 1;
        return width && (left < 0 || right > document.documentElement.clientWidth || spills);
    }).map(own => own.textContent)"""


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
    """Give a function that starts `prgsr ask --web`, and returns its process and its address."""
    with ExitStack() as stack:

        def start(path, *arguments, **popen_options):
            command = [*PRGSR, "ask", str(path), "--web", "--no-browser", "--port", "0", *arguments]
            server = stack.enter_context(
                subprocess.Popen(command, stdout=subprocess.PIPE, **popen_options)
            )
            stack.callback(server.kill)
            return server, server.stdout.readline().decode().strip()

        yield start


def saved(path):
    return pr.Problem.from_file(path).questions


def press(tab, key):
    with tab.expect_navigation():
        tab.keyboard.press(key)


def lottery_on(card):
    """Read an option's lottery from its words, as a person would."""
    outcomes = card.locator("li").all_inner_texts()
    rows = [(loss_in(text), chance_in(text)) for text in outcomes]
    return pd.DataFrame(rows, columns=["loss", "probability"])


def loss_in(text):
    money = re.search(r"(lose|gain) €([\d,.]+)", text.lower())
    if money is None:
        return 0
    amount = float(money[2].replace(",", ""))
    return amount if money[1] == "lose" else -amount


def chance_in(text):
    percent = re.search(r"([\d.]+)%", text)
    if percent is None:
        return 1
    return float(percent[1]) / 100


def assert_usable(tab):
    """On a phone and a desk, nothing is cut off or covered, and axe finds no violation."""
    for size in (PHONE, DESK):
        tab.set_viewport_size(size)
        assert tab.evaluate("document.documentElement.scrollWidth") <= size["width"]
        assert tab.evaluate(CUT_OFF) == []
        assert all(button.evaluate(IN_THE_CLEAR) for button in tab.get_by_role("button").all())
        assert Axe().run(tab, options=WCAG).response["violations"] == []


def assert_question_in_view(tab):
    for size in (PHONE, DESK):
        tab.set_viewport_size(size)
        tab.evaluate("scrollTo(0, 0)")
        for part in (*tab.locator(".card").all(), *tab.locator("[role=status]:visible").all()):
            expect(part).to_be_in_viewport(ratio=0.999)
        for name in ("Take A", "Take B"):
            expect(tab.get_by_role("button", name=name)).to_be_in_viewport(ratio=0.999)


@pytest.mark.slow
def test_a_whole_interview_holds_the_persons_risk(tab, serve, path):
    preferences = pr.Preferences(value=power())
    requests = []
    sides = set()
    tab.on("request", lambda request: requests.append(request.url))
    address = serve(path, "--count", "8")[1]
    tab.goto(address)
    assert_usable(tab)
    for number in range(1, 9):
        assert f"Question {number} of" in tab.inner_text("main")
        assert "between" not in tab.inner_text("main")
        assert ("carry a risk" in tab.inner_text("main")) == (number == 1)
        offers = [lottery_on(card) for card in tab.locator(".card").all()]
        sides.add(len(offers[0]) == 1)
        prefers_b = preferences.cpt_value(offers[1]) < preferences.cpt_value(offers[0])
        press(tab, "b" if prefers_b else "a")
        assert len(saved(path)) == number
    assert sides == {False}  # the sure amount keeps its side
    low, high = map(float, re.findall(r"€([\d.]+)", tab.inner_text(".headline")))
    assert low <= preferences.shortfall_risk([-250, 100, 400, 900]) <= high < 900
    assert str(path.parent) not in tab.content()
    assert_usable(tab)
    assert all(url.startswith(address) for url in requests)


@pytest.mark.slow
def test_no_gesture_loses_doubles_or_misplaces_an_answer(tab, serve, path):
    server, address = serve(path, "--show-range")
    tab.goto(address)
    assert "So far: The risk is between" in tab.inner_text("main")
    other = tab.context.new_page()
    other.goto(address)
    with tab.expect_navigation():
        tab.get_by_role("button", name="Take A").dblclick()
    tab.reload()
    tab.go_back()
    press(other, "b")
    expect(other.get_by_role("status")).to_contain_text("out of date")
    assert [question.chosen for question in saved(path)] == [(True, False)]

    other.keyboard.press("Tab")
    other.keyboard.press("Tab")
    press(other, "Enter")
    for key in "csu":
        press(other, key)
    assert [question.chosen for question in saved(path)] == [
        (True, False),
        (False, True),
        (True, True),
    ]
    pending = other.locator(".cards").inner_text()
    server.kill()
    server.wait()
    other.goto(serve(path)[1])
    assert other.locator(".cards").inner_text() == pending
    assert "Question 4 of at most 30" in other.inner_text("main")
    assert not other.get_by_role("button", name="Undo").count()
    press(other, "q")
    assert "Set aside" in other.inner_text(".headline")


@pytest.mark.slow
def test_a_failed_save_is_shown_and_loses_nothing(tab, serve, path):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (500, 500))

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
    answers = '[answers]\nchoices = "c.csv"\nconflicts = "raise"\n'
    path.write_text(path.read_text("utf-8") + answers, "utf-8")
    tab.goto(serve(path)[1])
    assert label in tab.inner_text("main")
    assert not tab.locator("img").count()
    assert_usable(tab)
    with tab.expect_navigation():
        tab.get_by_role("button", name="Answer this again").last.click()
    press(tab, "b")
    assert "Further question 1 of" in tab.inner_text("main")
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
    assert busy.returncode == 2
    assert "Choose another" in busy.stderr
    pending = http.client.HTTPConnection(address.netloc, timeout=30)
    pending.request("POST", address.path, headers={"Content-Length": "9"})  # its body never comes
    assert ask()[0] == 200
    server.send_signal(signal.SIGINT)
    assert b"Traceback" not in server.communicate(timeout=60)[1]
    assert server.returncode == 130


NAMES = """
[answers]
prior = "population"
person = "=1+1"
[interview]
title = "<b>Fire</b> & $5 or $6"
introduction = "<script>alert(1)</script> Why we ask."
[alternatives."<b>"]
[alternatives."=1+1"]
deductible = 200
premium = 150
"""


@pytest.mark.slow
def test_the_last_page_is_the_reports_first_and_names_stay_text(tab, serve, path):
    path.write_text(path.read_text("utf-8") + NAMES, "utf-8")
    tab.goto(serve(path, "--count", "3")[1])
    assert "<b>Fire</b> & $5" in tab.inner_text("header")
    assert "<script>alert(1)</script> Why we ask." in tab.inner_text("header")
    assert "Pay a premium of €" in tab.inner_text(".cards")
    assert_usable(tab)
    for key in "aba":
        press(tab, key)
    last = [tab.inner_text(part) for part in (".headline", ".alternatives")]
    assert "<b>" in last[1]
    assert "=1+1" in last[1]
    assert not tab.locator("main b, main script").count()
    assert_usable(tab)

    requests = []
    tab.on("request", lambda request: requests.append(request.url))
    report = path.with_name("report.html")
    pr.report(pr.Problem.from_file(path), report)
    tab.goto(report.as_uri())
    assert [tab.inner_text(part) for part in (".headline", ".alternatives")] == last
    assert not tab.locator("b, script").count()
    assert [url for url in requests if not url.startswith("data:")] == [report.as_uri()]
    assert_usable(tab)


@pytest.mark.slow
@pytest.mark.parametrize("example", ["interview", "claims"])
def test_a_phone_shows_both_options_and_every_message(tab, serve, tmp_path, example):
    tab.goto(serve(pr.copy_example(tmp_path, example))[1])
    assert ("invented" in tab.inner_text("main")) == (example == "claims")
    assert_question_in_view(tab)
    press(tab, "q")
    assert "no advice yet" in tab.inner_text(".headline")
    with tab.expect_navigation():
        tab.get_by_role("button", name="Go to the questions").click()
    for key, message in (("a", "saved"), ("b", "saved"), ("u", "taken back"), ("s", "skipped")):
        press(tab, key)
        expect(tab.get_by_role("status")).to_contain_text(message)
        assert_question_in_view(tab)


@pytest.mark.slow
def test_a_members_last_page_is_not_the_groups(tab, serve, path):
    group = '[answers]\nprior = "firm"\nperson = ["chair", "treasurer"]\n'
    path.write_text(path.read_text("utf-8") + group, "utf-8")
    tab.goto(serve(path, "--person", "chair", "--count", "1")[1])
    press(tab, "a")
    assert "one member's view, that of chair" in tab.inner_text("main")


@pytest.mark.slow
@pytest.mark.parametrize("filler", ["Northern Mutual ", "W"])
def test_thirty_offers_with_long_names_fit_a_phone_and_one_sheet(tab, tmp_path, filler):
    offers = {}
    for deductible in (0, 100, 500, 1000, 2500, 5000):
        for limit in (10_000, 50_000, 250_000, 1_000_000, 5_000_000):
            name = f"{deductible} to {limit} {90 * filler}"[:90].strip()
            premium = 700 + limit / 500 - deductible / 10
            offers[name] = {"deductible": deductible, "limit": limit, "premium": premium}
    losses = [0] * 900 + [2000] * 90 + [60_000] * 9 + [4_000_000]
    problem = pr.Problem(losses, alternatives=offers, value=power(1, 1, 1), currency="€")
    report = tmp_path / "report.html"
    pr.report(problem, report)
    tab.goto(report.as_uri())
    assert "The best 4 of 30 offers" in tab.inner_text(".alternatives")
    assert all(name in tab.inner_text(".part") for name in offers)
    assert_usable(tab)
    tab.emulate_media(media="print")
    tab.set_viewport_size({"width": 672, "height": 1009})  # A4 within its margins
    assert tab.evaluate(CUT_OFF) == []
    assert sheets_of_the_first_page(tab) == 1


@pytest.mark.slow
def test_a_plan_with_many_long_names_fits_a_phone_and_one_sheet(tab, tmp_path):
    model = pyo.ConcreteModel()
    model.hedged = pyo.Var([f"{'the northern depot ' * 3}{k}" for k in range(30)], bounds=(0, 1))
    hedges = sum((1 + k / 9) * share for k, share in enumerate(model.hedged.values()))
    losses = [1e6 * hedges, 2e8 - 0.7e6 * hedges]
    people = {"candidates": [pr.Preferences.neutral(), pr.Preferences.cvar(0.5)], "currency": "€"}
    report = tmp_path / "plan.html"
    pr.report(pr.least_regret(model, losses, people), report)
    tab.goto(report.as_uri())
    assert "20 more" in tab.inner_text(".decisions")
    assert_usable(tab)
    tab.emulate_media(media="print")
    assert sheets_of_the_first_page(tab) == 1


def sheets_of_the_first_page(tab):
    tab.evaluate("document.querySelectorAll('.part').forEach(part => part.remove())")
    return len(re.findall(rb"/Type /Page\b", tab.pdf(prefer_css_page_size=True)))


@pytest.mark.slow
def test_five_wordy_offers_and_their_warnings_fit_one_sheet(tab, tmp_path):
    terms = {"aggregate_deductible": 5000, "aggregate_limit": 6e6, "share": 0.975, "limit": 3e6}
    offers = {
        f"{n} {'Northern Mutual ' * 6}"[:90].strip(): terms | {"deductible": 2500 * n}
        for n in range(1, 6)
    }
    runs = {f"Site {n}": {"file": {"loss": [4e3, 9e3, 2e6 + n]}, "years": 6} for n in range(5)}
    problem = pr.Problem(risks=runs, alternatives=offers, value=power(1, 1, 1), samples=2000)
    report = tmp_path / "report.html"
    pr.report(problem, report)
    tab.goto(report.as_uri())
    assert tab.locator(".caution li").count() >= 5
    tab.emulate_media(media="print")
    assert sheets_of_the_first_page(tab) == 1


NGINX = """
daemon off; master_process off; pid {folder}/pid; error_log stderr; events {{}}
http {{
    access_log off;
    client_body_temp_path {folder}; proxy_temp_path {folder}; fastcgi_temp_path {folder};
    uwsgi_temp_path {folder}; scgi_temp_path {folder};
    server {{
        listen 127.0.0.1:{outer} ssl;
        ssl_certificate {folder}/cert; ssl_certificate_key {folder}/key;
        location /fire/ {{ proxy_pass http://127.0.0.1:{inner}{rule}; }}
    }}
}}
"""


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("nginx"), reason="nginx is not installed: apt install nginx")
@pytest.mark.parametrize("rule", ["/", "; proxy_set_header Host $host"], ids=["cut", "kept"])
def test_behind_a_proxy(browser, serve, path, rule):
    folder = path.parent
    inner = free_port()
    outer = free_port()
    certify = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=localhost -keyout key -out cert"
    subprocess.run(certify.split(), cwd=folder, check=True, capture_output=True)
    (folder / "conf").write_text(NGINX.format(folder=folder, inner=inner, outer=outer, rule=rule))
    base = f"https://localhost:{outer}/fire"
    with ExitStack() as stack:
        proxy = stack.enter_context(
            subprocess.Popen(["nginx", "-e", "stderr", "-c", folder / "conf"])
        )
        stack.callback(proxy.kill)
        address = serve(path, "--port", str(inner), "--base-url", base, "--count", "1")[1]
        while not (folder / "pid").exists() and proxy.poll() is None:
            time.sleep(0.05)
        assert address.startswith(f"{base}/")
        tab = stack.enter_context(browser.new_context(ignore_https_errors=True)).new_page()
        assert tab.goto(f"{base}/wrong/").status == 403
        assert tab.request.post(address, headers={"Origin": "https://localhost"}).status == 403
        tab.goto(address.rstrip("/"))
        press(tab, "a")
        assert tab.url == address
        assert "Set aside" in tab.inner_text(".headline")
        assert len(saved(path)) == 1


@pytest.mark.parametrize(
    "url", ["http://localhost", "localhost", "https://localhost/?a=1", "https://maß.example"]
)
def test_a_base_url_must_be_plain_https(url):
    with pytest.raises(pr.InputError, match="--base-url"):
        Proxy.from_url(url)
