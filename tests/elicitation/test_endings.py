"""Every interview ends in a report, however the client answers."""

import numpy as np
import pytest

import prgsr_pyomo as pr
from prgsr_pyomo.elicitation.interview import Interview
from prgsr_pyomo.elicitation.record import Record
from prgsr_pyomo.formulation.options import SolveOptions
from prgsr_pyomo.web.page import Page


def least(key):
    return lambda question: [question.options[np.argmin(list(map(key, question.lotteries)))]]


CLIENTS = {
    "safer": least(lambda lottery: lottery.largest),
    "cheaper": least(lambda lottery: lottery.mean),
    "first": lambda question: question.options[:1],
    "skipping": lambda question: [],
    "random": lambda question: [
        np.random.default_rng(int(question.question)).choice(question.options)
    ],
}


def interviewed(folder, example, client, count):
    path = pr.copy_example(folder, example)
    if example == "offers":
        (folder / "choices.csv").unlink()
    interview = Interview(Record(path), SolveOptions(), count, None)
    for _ in range(count):
        if question := interview.turn.question:
            interview.answer(question, *CLIENTS[client](question))
    return path, interview


@pytest.mark.slow
@pytest.mark.parametrize("client", CLIENTS)
def test_the_clients_page_holds_no_configuration(client, tmp_path):
    path, _ = interviewed(tmp_path, "offers", client, 3 if client == "skipping" else 14)
    pr.report(pr.Problem.from_file(path), tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    first = page[page.index('class="headline"') : page.index("What this rests on")]
    assert "`" not in first and "prior =" not in first
    assert ("no advice yet" in first) == (client == "skipping")
    assert client != "safer" or "guessing" not in first


def test_the_last_page_follows_the_files(tmp_path):
    (tmp_path / "loss.csv").write_text("loss\n0\n100\n")
    text = (
        '[prospect]\nfile = "loss.csv"\n[answers]\nconflicts = "raise"\n[value]\nshape = "linear"\n'
        "[alternatives.none]\n[alternatives.full]\npremium = {}\n"
    )
    (path := tmp_path / "p.toml").write_text(text.format(0))
    page = Page(Interview(Record(path), SolveOptions(), 5, None), False, print)
    assert page.view()["first"].headline == "Take “full”"
    path.write_text(text.format(200))
    assert page.view()["first"].headline == "Take “none”"
