"""Every interview ends in a report, however the client answers."""

import numpy as np
import pytest

import prgsr_pyomo as pr
from prgsr_pyomo.elicitation.interview import Interview
from prgsr_pyomo.elicitation.record import Record
from prgsr_pyomo.formulation.options import SolveOptions
from prgsr_pyomo.web.page import Page


def take_safer(question):
    largest_losses = [lottery.largest for lottery in question.lotteries]
    return [question.options[np.argmin(largest_losses)]]


def take_cheaper(question):
    mean_losses = [lottery.mean for lottery in question.lotteries]
    return [question.options[np.argmin(mean_losses)]]


def take_at_random(question):
    rng = np.random.default_rng(int(question.question))
    return [rng.choice(question.options)]


# Each client is a function from a question to the options that they take.
CLIENTS = {
    "safer": take_safer,
    "cheaper": take_cheaper,
    "first": lambda question: question.options[:1],
    "skipping": lambda question: [],
    "random": take_at_random,
}


def interview_about_offers(folder, client, count):
    """Put so many questions of the offers example to a new client. Return the problem file."""
    path = pr.copy_example(folder, "offers")
    (folder / "choices.csv").unlink()
    interview = Interview(Record(path), SolveOptions(), count, None)
    for _ in range(count):
        question = interview.turn.question
        if question:
            interview.answer(question, *CLIENTS[client](question))
    return path


@pytest.mark.slow
@pytest.mark.parametrize("client", CLIENTS)
def test_the_clients_page_holds_no_configuration(client, tmp_path):
    count = 3 if client == "skipping" else 14
    path = interview_about_offers(tmp_path, client, count)
    pr.report(pr.Problem.from_file(path), tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    first = page[page.index('class="headline"') : page.index("What this rests on")]
    assert "`" not in first
    assert "prior =" not in first
    assert ("no advice yet" in first) == (client == "skipping")
    if client == "safer":
        assert "guessing" not in first


def test_the_last_page_follows_the_files(tmp_path):
    (tmp_path / "loss.csv").write_text("loss\n0\n100\n")
    text = (
        '[prospect]\nfile = "loss.csv"\n[answers]\nconflicts = "raise"\n[value]\nshape = "linear"\n'
        "[alternatives.none]\n[alternatives.full]\npremium = {}\n"
    )
    path = tmp_path / "p.toml"
    path.write_text(text.format(0))
    page = Page(Interview(Record(path), SolveOptions(), 5, None), False, print)
    assert page.view()["first"].headline == "Take “full”"
    path.write_text(text.format(200))
    assert page.view()["first"].headline == "Take “none”"
