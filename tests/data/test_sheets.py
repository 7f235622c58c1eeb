"""Quotes and workbooks, as brokers send them."""

import openpyxl
import pytest
from support import advised, refusal

import prgsr_pyomo as pr

HEADER = ("Insurer", "Annual premium (£)", "Excess £", "Limit of indemnity in GBP")


def saved(path, rows, merged=(), formats=None, hidden=()):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    for cell, shown in (formats or {}).items():
        book.active[cell].number_format = shown
    for row in hidden:
        book.active.row_dimensions[row].hidden = True
    book.save(path / "t.xlsx")
    return path / "t.xlsx"


def offers(path, **settings):
    problem = pr.Problem([0, 9000], quotes={"file": path, **settings})
    return {name: tuple(offer.given().values()) for name, offer in problem.alternatives.items()}


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_a_brokers_own_headers(encoding, tmp_path):
    rows = ["Renewal terms", ",".join((*HEADER, "Rating", "Quote ref")), "No cover,,,,,"]
    rows += ['Acme,"£1,440",£500,"£1,000,000",A+,771', 'Acme,"1,200","1,000",Unlimited,A+,412']
    (tmp_path / "q.csv").write_text("\n".join(rows), encoding=encoding)
    wanted = {"No cover": (), "Acme (row 4)": (500, 1e6, 1440), "Acme (row 5)": (1000, 1200)}
    assert offers(tmp_path / "q.csv") == wanted


def test_a_merged_term_counts_for_each_quote(tmp_path):
    rows = [HEADER, ("A", 6000, 500, 10_000), ("B", 5000, 2000), ("C", 4000, 9)]
    found = offers(saved(tmp_path, rows, merged=["D2:D3", "F1:G9"]))
    assert found == {"A": (500, 10_000, 6000), "B": (2000, 10_000, 5000), "C": (9, 4000)}


def test_a_merged_label_counts_for_each_row_but_a_merged_loss_is_refused(tmp_path):
    rows = [("year", "cause", "loss"), (2021, "fire", 10), (None, "flood", 30), (2022, "hail", 5)]
    years = {"period": "year", "periods": 2}
    assert pr.Problem(saved(tmp_path, rows, ["A2:A3"]), **years).loss.losses.tolist() == [5, 40]
    assert "C2:C3 are merged" in refusal(
        pr.Problem, saved(tmp_path, rows, ["A2:A3", "C2:C3"]), **years
    )


def test_a_percentage_is_no_deductible(tmp_path):
    path = saved(tmp_path, [HEADER, ("A", 12, 0.02), ("B", 9, 1)], formats={"C2": "0%"})
    assert "row 2, column 'Excess £': this looks like a percentage" in refusal(offers, path)


def test_hidden_rows_are_named(tmp_path):
    path = saved(tmp_path, [HEADER, ("A", 12), ("B", 1), ("C", 9), ()], hidden=[3, 5])
    message = refusal(offers, path)
    assert "hidden rows, which would count too: 3." in message
    assert list(offers(path, **advised(message, "as_is"))) == ["A", "B", "C"]
    assert list(offers(path, leave_out={"Insurer": "B"})) == ["A", "C"]
    path = saved(tmp_path, [("loss",), (5,), (70,)], hidden=[2])
    assert "hidden rows" in refusal(pr.Problem, path)


@pytest.mark.parametrize(
    ("formats", "cause"),
    [
        (["0.0%", "General", "0%"], "row 3, column 'payoff': '-2.5' has no % sign"),
        (['"$"0.00', "[$€-407]0.0", "General"], "row 3, column 'payoff': € is another currency"),
        (['"€"0.00', "[$€-407]0.0", "[$-409]0"], ""),
        (['0.0" %"', "0", "#,##0_);[Red](#,##0)"], ""),
    ],
)
def test_a_workbook_keeps_its_units_in_number_formats(formats, cause, tmp_path):
    shown = dict(zip(["A2", "A3", "A4"], formats, strict=True))
    path = saved(tmp_path, [("payoff",), (0.015,), (-2.5,), (0.008,)], formats=shown)
    message = refusal(pr.Problem, path)
    if cause:
        assert cause in message
    else:
        assert not message


def test_an_alternatives_file_needs_its_own_scale_and_chances():
    offer = {"file": {"loss": [0, 10]}, "premium": 1}
    loss = {"loss": [0, 100], "probability": [0.99, 0.01]}
    alternatives = {"none": {}, "it": offer}
    assert "scale = 1000 if" in refusal(pr.Problem, [0, 9], scale=1000, alternatives=alternatives)
    assert "'probability'" in refusal(pr.Problem, loss, alternatives=alternatives)
