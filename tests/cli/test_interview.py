"""`prgsr ask`, through a real pseudo-terminal."""

import _thread
import os
import resource
import signal
import threading

import openpyxl
import pandas as pd
import pexpect
import pytest
from support import PRGSR, in_process

import prgsr_pyomo as pr
from prgsr_pyomo.cli.console import read_line

PROMPT = r"\[a/b/c/s/u/q\] "
EXACT = 'conflicts = "raise"\n'
GERMAN = (
    "Umfrage\r\nPerson;Question;Option;Payoff;Probability;Chosen;Notiz\r\n"
    "Jörg;1;A;-12,5;100%;yes;schön\r\nJörg;1;B;-40;100%;no;\r\n"
    "Åsa;1;A;-12,5;100%;yes;\r\nÅsa;1;B;-40;100%;no;"
)


@pytest.fixture
def path(tmp_path):
    (tmp_path / "loss.csv").write_text("loss\n-2.5\n1\n4\n9\n")
    (tmp_path / "problem.toml").write_text('# Mine.\n[prospect]\nfile = "loss.csv"\n')
    return tmp_path / "problem.toml"


def with_choices(path, name, more=""):
    """List a choices table, and `more` settings, in the problem file. Return the table's path."""
    path.write_text(f'{path.read_text()}[answers]\nchoices = "{name}"\n{more}', encoding="utf-8")
    return path.with_name(name)


def ask(path, *arguments, **spawn_options):
    command = [*PRGSR[1:], "ask", str(path), *arguments]
    return pexpect.spawn(PRGSR[0], command, encoding="utf-8", timeout=60, **spawn_options)


def reply(child, *keys):
    for key in keys:
        child.expect(PROMPT)
        child.sendline(key)


def finish(child, status=0):
    """Wait for the command to end cleanly with this status, and return the rest of its output."""
    text = child.read()
    assert child.wait() == status
    assert "Traceback" not in text
    return text


def marks(path):
    """Read which options each saved answer chose, by the number of its question."""
    return {int(answer.question): answer.chosen for answer in pr.Problem.from_file(path).answers}


def test_answers_skip_indifference_and_undo(path):
    child = ask(path, "--count", "3")
    reply(child, "what?", "u", "A", "s", "a", "u", "b", "c")
    assert "Saved: 3 answers" in finish(child)
    assert marks(path) == {1: (True, False), 3: (False, True), 4: (True, True)}
    assert path.read_text().startswith("# Mine.")


@pytest.mark.parametrize(
    ("signal_number", "status"), [(signal.SIGKILL, None), (signal.SIGINT, 130)]
)
@pytest.mark.slow
def test_an_interrupted_interview_loses_nothing_and_resumes(path, signal_number, status):
    child = ask(path)
    reply(child, "a", "b")
    child.expect(PROMPT)
    pending = child.before[child.before.index("  A:") :]
    child.kill(signal_number)
    finish(child, status)
    assert marks(path) == {1: (True, False), 2: (False, True)}
    child = ask(path, "--count", "1")
    reply(child, "a")
    assert "2 earlier answers" in child.before
    assert pending in child.before
    finish(child)
    assert len(marks(path)) == 3


def test_a_prompt_ends_on_a_ctrl_c_that_came_before_its_read(monkeypatch):
    """`interrupt_main` leaves what such a signal does: a handler due, and a read asleep."""
    keyboard, terminal = os.openpty()
    with os.fdopen(keyboard, "w"), os.fdopen(terminal) as stdin:
        monkeypatch.setattr("sys.stdin", stdin)
        os.write(keyboard, b"a\nb\n")
        assert [read_line("?"), read_line("?")] == ["a", "b"]
        with pytest.raises(KeyboardInterrupt):
            threading.Timer(0.1, _thread.interrupt_main).start()
            read_line("?")


def test_a_full_disk_loses_no_earlier_answer(path):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (400, 400))

    child = ask(path, preexec_fn=limit)
    given = 0
    while child.expect([PROMPT, "What it held before is intact"]) == 0:
        child.sendline("a")
        given += 1
    finish(child, 2)
    assert len(marks(path)) == given - 1 > 0


def test_it_stops_at_the_wanted_width(path):
    path.write_text(f"{path.read_text()}[answers]\n{EXACT}")
    child = ask(path, "--width", "4")
    while child.expect([PROMPT, "as wanted"]) == 0:
        child.sendline("c")
    finish(child)
    problem = pr.Problem.from_file(path)
    assert pr.solve(problem).risk - pr.best_case(problem).risk <= 4


def test_answers_are_saved_beside_a_file_in_another_dialect(path):
    table = with_choices(path, "umfrage.csv", 'person = "Jörg"\n')
    table.write_bytes(GERMAN.encode("cp1252"))
    asked = pr.next_question(pr.Problem.from_file(path))
    child = ask(path, "--count", "1")
    reply(child, "b")
    finish(child)
    assert table.read_bytes().decode("cp1252") == GERMAN
    assert "\nJörg,2,A," in table.with_name("umfrage-answers.csv").read_text("utf-8")
    saved = pr.Problem.from_file(path).answers[1]
    first, second = saved.lotteries
    assert [*first.losses, *second.losses] == asked["loss"].tolist()


def test_answers_are_saved_beside_a_workbook(path):
    table = pd.DataFrame(columns=["question", "option", "payoff", "probability", "chosen"])
    table.to_excel(with_choices(path, "answers.xlsx"), index=False, startrow=2)
    child = ask(path, "--count", "2")
    reply(child, "b", "a")
    finish(child)
    assert marks(path) == {1: (False, True), 2: (True, False)}


def test_a_conflict_is_shown_and_revised(path):
    with_choices(path, "c.csv", EXACT).write_text(
        "question,option,loss,probability,chosen\n7,A,5,1,1\n7,B,2,1,0\n"
    )
    child = ask(path)
    child.expect_exact("Lose 5 for sure (chosen)")
    child.expect("revise")
    child.sendline("7")
    reply(child, "b", "q")
    finish(child)
    assert marks(path) == {7: (False, True)}


@pytest.mark.parametrize("people", [("a", "b"), ("a", "a")])
@pytest.mark.slow
def test_two_interviews_on_one_table_keep_every_answer(path, people):
    table = with_choices(path, "c.csv", 'conflicts = "noise"\n')
    table.write_text("person,question,option,loss,probability,chosen\n")
    for person in people:
        path.with_stem(person).write_text(f'{path.read_text()}person = "{person}"\n')
    children = [ask(path.with_stem(person), "--count", "4") for person in people]
    for _ in range(4):
        for child in children:
            child.expect(PROMPT)
        for child in children:
            child.sendline("a")
    for child in children:
        finish(child)
    assert len(pd.read_csv(table).groupby(["person", "question"])) == 8
    for hidden in path.parent.glob(".*"):
        assert hidden.suffix == ".lock"
        assert not hidden.read_bytes()


def test_a_price_list_is_revised_and_continued_beside_its_file(path):
    table = path.with_name("list.csv")
    content = "p,choice\n0.5,A\n1,A\n"
    table.write_text(content)
    path.write_text(
        f"{path.read_text()}[answers]\n{EXACT}"
        '[answers.choices]\nfile = "list.csv"\nkind = "payoff"\n'
        'a = { amounts = [2, 1.6], probabilities = ["p"] }\n'
        'b = { amounts = [3.85, 0.1], probabilities = ["p"] }\n'
        'chosen = { column = "choice", a = "A", b = "B" }\n'
    )
    assert in_process("check", path).exit_code == 3
    child = ask(path, "--count", "1")
    child.expect(r"Answers are saved in \S*list-answers.csv")
    child.expect("revise")
    child.sendline("2")
    reply(child, "b", "a")
    finish(child)
    assert marks(path) == {1: (True, False), 2: (False, True), 3: (True, False)}
    assert table.read_text() == content


@pytest.mark.parametrize("name", ["sheet.csv", "sheet.xlsx"])
def test_a_sheet_is_read_back_as_it_is(path, name):
    sheet = path.with_name(name)
    assert in_process("ask", path, "--sheet", sheet, "--count", "4").exit_code == 0
    if name.endswith("xlsx"):
        book = openpyxl.load_workbook(sheet)
        book.active["E2"] = "x"
        book.save(sheet)
    else:
        sheet.write_text(sheet.read_text().replace(",,", ",x,", 1))
    assert marks(path) == {1: (True, False)}
    assert "left blank were skipped: 2, 3, 4" in " ".join(in_process("solve", path).stdout.split())
