"""Every kind of table, as people and spreadsheets save it, reads as the clean file does."""

import csv
import io
import re
import zipfile

import numpy as np
import openpyxl
import pytest
from support import refusal

import prgsr_pyomo as pr
from prgsr_pyomo.data.delimited import HEAD_ROWS

STATED = [
    ["question", "loss", "probability", "low", "high"],
    ["é1", -1234.5, 0.25, 100.25, 2000.5],
    ["é1", 25000.75, 0.75, 100.25, 2000.5],
]
TABLES = {
    "prospect": [["loss", "probability"], [-1234.5, 0.25], [12.25, 0.5], [1250000.75, 0.25]],
    "choices": [
        ["question", "option", "payoff", "probability", "chosen"],
        ["é1", "A", -1234.5, 0.25, True],
        ["é1", "A", 25000.75, 0.75, True],
        ["é1", "B", 12.25, 1.0, False],
    ],
    "prices": STATED,
    "cash_equivalents": STATED,
    "weighting": [["p", "w"], [0.25, 0.375], [0.75, 0.625]],
}
SHARES = ("probability", "p", "w")
EUROPEAN = str.maketrans(",.", ".,")


def render(rows, amount=str, share=str, marks=(0, 1), header=str, delimiter=",", **how):
    def cell(name, value):
        if isinstance(value, bool):
            return marks[value]
        if isinstance(value, str):
            return value
        if name in SHARES:
            return share(value)
        return amount(value)

    lines = [list(map(header, rows[0]))] + [list(map(cell, rows[0], row)) for row in rows[1:]]
    lines = how.get("reshape", list)(lines)
    if how.get("workbook"):
        book = openpyxl.Workbook()
        data = io.BytesIO()
        book.active.append(["Read me first"])
        sheet = book.create_sheet("Data")
        for line in lines:
            sheet.append(line)
        book.save(data)
        return data.getvalue()
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator=how.get("end", "\n")).writerows(lines)
    return text.getvalue().encode(how.get("encoding", "utf-8"))


def european(number):
    return f"{number:,}".translate(EUROPEAN)


FORMS = {
    "byte-order mark": {"encoding": "utf-8-sig", "end": "\r\n"},
    "UTF-16 with tabs": {"encoding": "utf-16", "delimiter": "\t"},
    "UTF-16 without a mark": {"encoding": "utf-16-be"},
    "code page": {"encoding": "cp1252", "amount": "{} €".format},
    "old Mac lines": {"end": "\r"},
    "decimal commas": {"delimiter": ";", "amount": european, "share": european},
    "quoted decimal commas": {"amount": european, "share": european},
    "thousands": {"amount": "{:,}".format},
    "thousands by spaces": {"amount": lambda x: f"{x:,}".replace(",", "\u202f")},
    "thousands by apostrophes": {"amount": lambda x: f"CHF {x:,}".replace(",", "’")},
    "currency": {"amount": lambda x: f"{'-' * (x < 0)}${abs(x):,}"},
    "typographic minus": {"amount": lambda x: str(x).replace("-", "−")},
    "brackets": {"amount": lambda x: f"(£{-x:,})" if x < 0 else f"£{x:,}"},
    "exponents": {"amount": "{:.9E}".format},
    "percentages": {"share": "{:.1%}".format},
    "fractions": {"share": lambda x: "{}/{}".format(*x.as_integer_ratio())},
    "yes and no": {"marks": ("No", "yes")},
    "TRUE and FALSE": {"marks": ("FALSE", "TRUE")},
    "crosses": {"marks": ("", "x")},
    "loose headers": {"header": lambda name: f" {name.title()}\u00a0"},
    "extra columns": {"reshape": lambda rows: [["note", *row, ""] for row in rows]},
    "empty rows": {"reshape": lambda rows: [[], *rows[:2], [""] * len(rows[0]), *rows[2:], []]},
    "title": {"reshape": lambda rows: [["Survey of loss, 2024"], [], *rows]},
    "xlsx": {"workbook": True, "amount": float, "share": float, "marks": (False, True)},
    "xlsx of text": {"workbook": True, "amount": "{:,}".format, "share": "{:.1%}".format},
    "xlsx with a title": {"workbook": True, "reshape": lambda rows: [["Survey"], [], *rows]},
}


def read(kind, data, folder, **reading):
    (folder / "table").write_bytes(data)
    source = {"file": folder / "table", **reading}
    if kind == "prospect":
        loss = pr.Problem(source).loss
        return [loss.losses.tolist(), loss.probabilities.tolist()]
    if kind == "weighting":
        return pr.Problem([0], losses={"table": source}).balls[0].nominal.w.tolist()
    (answer,) = pr.Problem([0], **{kind: source}).answers
    lotteries = [[x.losses.tolist(), x.probabilities.tolist()] for x in answer.lotteries]
    return [answer.question, lotteries, answer.chosen or (answer.low, answer.high)]


CLEAN = {
    "prospect": [[-1234.5, 12.25, 1250000.75], [0.25, 0.5, 0.25]],
    "choices": ["é1", [[[-25000.75, 1234.5], [0.75, 0.25]], [[-12.25], [1]]], (True, False)],
    "prices": ["é1", [[[-1234.5, 25000.75], [0.25, 0.75]]], (100.25, 2000.5)],
    "weighting": [0, 0.375, 0.625, 1],
}
CLEAN["cash_equivalents"] = CLEAN["prices"]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("kind", TABLES)
def test_every_table_in_every_form(kind, form, tmp_path):
    assert read(kind, render(TABLES[kind], **FORMS[form]), tmp_path) == CLEAN[kind]


@pytest.mark.parametrize(
    "form", ["byte-order mark", "decimal commas", "thousands", "brackets", "title", "empty rows"]
)
def test_a_large_file_reads_as_a_small_one_does(form, tmp_path):
    losses = np.random.default_rng(0).normal(0, 1e7, 3_000).round(2)
    data = render([["loss", "cause"], *([x, "fire"] for x in losses.tolist())], **FORMS[form])
    assert data.count(b"\n") > HEAD_ROWS
    assert read("prospect", data, tmp_path)[0] == np.unique(losses).tolist()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1.5\n2.5\n", "no header"),
        ("", "empty"),
        ("loss\n", "no rows"),
        ("amount\n1\n", "set `column` and `kind`"),
        ("loss,payoff\n1,2\n", "one amount column"),
        ("loss,Loss\n1,2\n", "2 columns are named"),
        ("loss\n1\nNaN\n", "row 3, column 'loss': 'NaN' is not a number"),
        ("loss,id\n1,a\n,b\n", "row 3, column 'loss': the cell is empty"),
        ("loss\n1\n#DIV/0!\n", "row 3"),
        ('loss\n"1,234"\n5\n', "row 2, column 'loss': '1,234' may be 1.234 or 1234. Set decimal"),
        ("loss;id\n1.234;a\n", "may be 1.234 or 1234"),
        ("loss\n$5\n€6\n", "another currency"),
        ("loss,probability\n1,5,0.5\n2,0.5\n", "row 2: 3 cells"),
        ("loss,probability\n1,0.4\n2,0.5\n", "add up to 0.9"),
        ("loss,probability\n1,-0.5\n2,1.5\n", "row 2, column 'probability'"),
        ("loss,probability\n1,40\n2,60\n", "as 25%"),
        ("loss,weight\n1,0.4\n2,0.6\n", 'set weight = "weight"'),
        ("name,loss\na,1\nb,2\nc,4\nTotal 2024,7\n", "row 5, 'Total 2024', looks like a total"),
        ("loss,prob\n1,0.4\n2,0.6\n", 'set weight = "prob"'),
        ("year,loss\n1,4\n2,6\nTotal,10\n", "row 4, 'Total', looks like a total"),
        ("\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not"),
    ],
)
def test_a_faulty_prospect_is_named(text, cause, tmp_path):
    with pytest.raises(pr.InputError, match=cause) as caught:
        read("prospect", text.encode(), tmp_path)
    assert "table" in str(caught.value)


@pytest.mark.parametrize(("decimal", "loss"), [(".", 1234), (",", 1.234)])
def test_the_setting_decides_an_ambiguous_number(decimal, loss, tmp_path):
    assert read("prospect", b"loss\n1,234\n", tmp_path, decimal=decimal)[0] == [loss]


def test_two_sheets_that_could_be_meant_need_a_choice(tmp_path):
    book = openpyxl.Workbook()
    data = io.BytesIO()
    for name, loss in (("Fire", 1), ("Flood", 2)):
        sheet = book.create_sheet(name)
        sheet.append(["loss"])
        sheet.append([loss])
    book.save(data)
    with pytest.raises(pr.InputError, match=r"Fire, Flood.*Set `sheet`"):
        read("prospect", data.getvalue(), tmp_path)
    assert read("prospect", data.getvalue(), tmp_path, sheet="Flood")[0] == [2]


def test_too_many_rows_are_refused_before_parsing(tmp_path):
    with pytest.raises(pr.TooLargeError, match="past the limit of 2,000,000"):
        read("choices", b"?\n" * 2_100_000, tmp_path)


def test_an_empty_row_in_a_lone_column_is_reported(tmp_path):
    (tmp_path / "loss.csv").write_text("loss\n1\n\n3\n\n")
    assert "row 3 is empty" in refusal(pr.Problem, tmp_path / "loss.csv")
    assert "(1 in all, from row 3)" in pr.Problem(tmp_path / "loss.csv", missing=[]).notes[0]


def test_labels_exported_as_floats_are_whole_numbers(tmp_path):
    (tmp_path / "p.csv").write_text("person,question,loss,probability,low,high\n3.0,1.0,2,1,1,3\n")
    assert pr.Problem([0], prices=tmp_path / "p.csv", person=3).answers[0].name == "price 1"


@pytest.mark.parametrize(
    ("text", "loss"),
    [
        ('loss\n"£1,440"\n', 1440),
        ('loss\n"$1,440"\n$90\n', 1440),
        ("loss;id\n1.440 €;a\n", 1440),
        ('loss\n"1,440 €"\n"0,5 €"\n', 1.44),
        ("loss\n$1.440\n", None),
        ("loss;id\n1,440 €;a\n", None),
    ],
)
def test_money_has_two_decimals_or_none(text, loss, tmp_path):
    if loss:
        assert read("prospect", text.encode(), tmp_path)[0][-1] == loss
    else:
        assert "may be 1.44 or 1440" in refusal(read, "prospect", text.encode(), tmp_path)


@pytest.mark.parametrize(
    ("cell", "cause"), [("=A2*50", "cell A3: the formula has no saved value"), ("1.200", "or 1200")]
)
def test_a_doubtful_cell_of_a_workbook_is_named(cell, cause, tmp_path):
    with pytest.raises(pr.InputError, match=cause):
        read("prospect", render([["loss"], [12.5], [cell]], float, workbook=True), tmp_path)


def test_a_formula_is_read_by_its_saved_value(tmp_path):
    source = zipfile.ZipFile(io.BytesIO(render([["loss"], [2], ["=A2*5"]], float, workbook=True)))
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as saved:
        for name in source.namelist():
            saved.writestr(
                name, re.sub(rb"</f><v ?(/>|></v>)", b"</f><v>10</v>", source.read(name))
            )
    assert read("prospect", data.getvalue(), tmp_path)[0] == [2, 10]
