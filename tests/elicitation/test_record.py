"""What an interview does to a user's files."""

import gzip
import shutil
import threading
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest
from support import ROOT

import prgsr_pyomo as pr
from prgsr_pyomo.data.writer import sole_writer, write_table
from prgsr_pyomo.elicitation.questions import answered, sure_or_lottery
from prgsr_pyomo.elicitation.record import Record

FILES = ROOT / "tests" / "data" / "files"
HEADERS = ["question", "option", "payoff", "probability", "chosen"]
TABLE = pd.DataFrame([["x", "A", 1.5, 1, 1], ["x", "B", 1, 1, 0]], columns=HEADERS)


def problem_file(folder, answers, name="problem.toml"):
    (folder / name).write_text(f'[prospect]\ndistribution = "uniform"\nsamples = 100\n{answers}\n')
    return folder / name


def new_answer(label="90", sure=2.5):
    """Return an answer that takes the lottery over a sure loss."""
    return answered(sure_or_lottery(label, 0, sure, 9, 0.25), "A")


def marks(path):
    """Read which options each saved answer chose, by the label of its question."""
    return {answer.question: answer.chosen for answer in pr.Problem.from_file(path).answers}


def read_only(path):
    TABLE.to_csv(path, index=False)
    path.chmod(0o444)


def open_in_excel(path):
    TABLE.to_csv(path, index=False)
    path.with_name(f"~${path.name}").touch()


# Files that an interview must not write to, each with a function that creates it.
UNSAFE = {
    "text-box.xlsx": lambda path: shutil.copy(FILES / path.name, path),
    "macro.xlsm": lambda path: shutil.copy(FILES / path.name, path),
    "plain.xlsx": lambda path: TABLE.to_excel(path, index=False, engine="openpyxl"),
    "windows.csv": lambda path: TABLE.assign(note="é").to_csv(path, index=False, encoding="cp1252"),
    "wide.csv": lambda path: TABLE.to_csv(path, index=False, encoding="utf-16"),
    "european.csv": lambda path: TABLE.to_csv(path, index=False, sep=";", decimal=","),
    "percent.csv": lambda path: TABLE.assign(probability="100%").to_csv(path, index=False),
    "crosses.csv": lambda path: TABLE.assign(chosen=["x", ""]).to_csv(path, index=False),
    "open.csv": open_in_excel,
    "locked.csv": read_only,
    "packed.csv.gz": lambda path: path.write_bytes(gzip.compress(TABLE.to_csv().encode())),
    "table.parquet": TABLE.to_parquet,
    "r.csv": lambda path: TABLE.rename(str).to_csv(path, index_label=False, quoting=2),
}


@pytest.mark.parametrize("name", UNSAFE)
def test_any_but_a_plain_csv_file_is_left_as_it_is(name, tmp_path):
    UNSAFE[name](tmp_path / name)
    content = (tmp_path / name).read_bytes()
    path = problem_file(tmp_path, f'[answers]\nchoices = "{name}"')
    before = marks(path)
    record = Record(path)
    first = record.problem.answers[0]
    record.add(new_answer())
    record.revise(answered(first, *first.options))
    assert marks(path) == before | {"90": (True, False), first.question: (True, True)}
    assert pr.Problem.from_file(path).warnings == ()
    (notice,) = record.notices
    assert name in notice
    assert str(record.path) in notice
    assert Record(path).path == record.path == tmp_path / f"{name.partition('.')[0]}-answers.csv"
    assert record.undo()
    assert marks(path) == before
    assert (tmp_path / name).read_bytes() == content


@pytest.mark.parametrize(("start", "end"), [("", "\n"), ("\ufeff", "\r\n")])
def test_a_plain_csv_file_is_only_appended_to(start, end, tmp_path):
    lines = ["note,question,option,payoff,probability,chosen", '"é, b",x, A,1.50,1,1', ",x,B,1,1,0"]
    content = (start + end.join(lines)).encode()
    table = tmp_path / "c.csv"
    table.write_bytes(content)
    path = problem_file(tmp_path, '[answers]\nchoices = "c.csv"')
    record = Record(path)

    record.add(new_answer())
    added = ["", ",90,A,0,0.75,1", ",90,A,-9,0.25,1", ",90,B,-2.5,1,0", ""]
    assert table.read_bytes() == content + end.join(added).encode()
    assert record.notices == []
    record.revise(answered(record.problem.answers[0], "B"))
    assert table.read_bytes() == content + end.join(added).encode()
    assert marks(path) == {"x": (False, True), "90": (True, False)}
    assert record.undo()
    assert table.read_bytes() == content + end.encode()
    assert marks(path) == {"x": (True, False)}


OPTIONS = 'a = { amounts = ["x"] }\nb = { amounts = [1] }\n'
CHOSEN = 'chosen = { column = "took", a = 1, b = 0 }'
INLINE = f'{{ file = "t.csv", kind = "loss", {(OPTIONS + CHOSEN).replace(chr(10), ", ")} }}'
SECTION = f'file = "t.csv" # Mine.\nkind = "loss"\n{OPTIONS}'


@pytest.mark.parametrize(
    "answers",
    [
        f"[answers]\nchoices = {INLINE} # Mine.",
        f'[answers]\ndecimal = ","\nencoding = "cp1250"\nchoices = [\n {INLINE}, # Mine.\n]',
        f'[answers.choices]\n{SECTION}{CHOSEN}\n[value]\nshape = "convex"',
        f"[answers]\nrounding = 0.1\n[measure]\nwealth = 1\n[answers.choices]\n{SECTION}{CHOSEN}",
        f'[answers.choices]\n{SECTION}[answers.choices.chosen]\ncolumn = "took"\na = 1\nb = 0',
        f"[[answers.choices]]\n{SECTION}{CHOSEN}\n[answers]\nrounding = 0.1",
        "[answers]" + f"\n{SECTION}{CHOSEN}".replace("\n", "\nchoices."),
        '[answers]\nsheet = "answers" # Mine.\nchoices = "macro.xlsm"',
    ],
)
def test_a_table_is_added_to_any_spelling_of_choices(answers, tmp_path):
    (tmp_path / "t.csv").write_text("x,took\n0,1\n")
    shutil.copy(FILES / "macro.xlsm", tmp_path)
    path = problem_file(tmp_path, answers)
    before = marks(path)
    Record(path).add(new_answer())
    assert marks(path) == before | {"90": (True, False)}
    assert pr.Problem.from_file(path).answers[-1].lotteries[1].least == 2.5
    assert "# Mine." in path.read_text()


@pytest.mark.parametrize("name", ["c.csv", "c.xlsx"])
def test_undo_keeps_what_another_interview_saved_meanwhile(name, tmp_path):
    path = problem_file(tmp_path, f'[answers]\nchoices = "{name}"')
    first_record = Record(path)
    second_record = Record(path)
    first = first_record.add(new_answer("1"))
    assert second_record.add(new_answer("1", sure=3)).question == "2"
    first_record.revise(answered(first, "B"))
    second_record.add(new_answer("3", sure=4))
    assert first_record.answers_given == 1
    assert second_record.answers_given == 2
    assert marks(path)["1"] == (False, True)
    assert first_record.undo()
    assert [answer.lotteries[1].least for answer in pr.Problem.from_file(path).answers] == [3, 4]
    assert not first_record.undo()


def test_undo_spares_an_answer_that_something_else_has_changed(tmp_path):
    path = problem_file(tmp_path, "")
    record = Record(path)
    Record(path).revise(answered(record.add(new_answer()), "B"))
    with pytest.raises(pr.InputError, match="changed by something else"):
        record.undo()
    assert marks(path) == {"90": (False, True)}


def test_many_writers_lose_nothing(tmp_path):
    def interview(person):
        answers = f'[answers]\nchoices = "c.csv"\nperson = {person}'
        record = Record(problem_file(tmp_path, answers, f"{person}.toml"))
        for number in range(1, 6):
            record.add(new_answer(str(number)))

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(interview, range(4)))
    assert len(pd.read_csv(tmp_path / "c.csv").groupby(["person", "question"])) == 20


def test_a_lock_has_one_holder(tmp_path):
    inside = threading.Lock()

    def is_alone_inside(_):
        with sole_writer(tmp_path / "file", wait=60):
            alone = inside.acquire(blocking=False)
            (tmp_path / "file").write_text("x")
            inside.release()
        return alone

    with ThreadPoolExecutor(4) as pool:
        assert all(pool.map(is_alone_inside, range(200)))


@pytest.mark.parametrize("person", ["@anna", "=1+1", "'-x", "-5"])
def test_text_is_no_formula_and_reads_back(person, tmp_path):
    path = problem_file(tmp_path, f'[answers]\nchoices = "c.csv"\nperson = "{person}"')
    Record(path).add(new_answer("+q", sure=-2.5))
    assert marks(path) == {"+q": (True, False)}
    saved = pd.read_csv(tmp_path / "c.csv")
    assert saved["person"][0] == f"'{person}"
    assert saved["question"][0] == "'+q"
    assert saved["loss"].min() == -2.5
    assert pr.Problem.from_file(path).choices[0].labels("person")[0] == person


@pytest.mark.parametrize(("name", "cell", "person"), [("c.csv", "Bo", "bo"), ("c.csv", "7", "07")])
def test_a_person_is_written_as_the_table_has_them(name, cell, person, tmp_path):
    write_table(tmp_path / name, TABLE.assign(person=cell))
    path = problem_file(tmp_path, f'[answers]\nchoices = "{name}"\nperson = "{person}"')
    Record(path).add(new_answer())
    problem = pr.Problem.from_file(path)
    assert len(problem.answers) == 2
    assert set(problem.choices[0].cells["person"]) == {cell}


def test_a_named_persons_answers_do_not_join_unnamed_ones(tmp_path):
    TABLE.to_csv(tmp_path / "c.csv", index=False)
    answers = '[answers]\nchoices = "c.csv"\nperson = "Bob"'
    with pytest.raises(pr.InputError, match="no column 'person'"):
        Record(problem_file(tmp_path, answers))
    (tmp_path / "p.csv").write_text("person,question,loss,probability,low,high\nBob,1,5,1,4,6\n")
    record = Record(problem_file(tmp_path, f'{answers}\nprices = "p.csv"'))
    record.add(new_answer())
    assert pd.read_csv(tmp_path / "c.csv").equals(TABLE)
    assert set(pd.read_csv(record.path)["person"]) == {"Bob"}


def test_a_file_beside_names_the_only_person(tmp_path):
    TABLE.assign(person="Ann").to_parquet(tmp_path / "c.parquet")
    record = Record(problem_file(tmp_path, '[answers]\nchoices = "c.parquet"'))
    record.add(new_answer())
    assert set(pd.read_csv(record.path)["person"]) == {"Ann"}
