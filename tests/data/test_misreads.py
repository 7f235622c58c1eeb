"""Files whose cells could be taken for something else."""

import io
import re
import zipfile
from pathlib import Path

import openpyxl
import pytest
from support import refusal

import prgsr_pyomo as pr

FILES = Path(__file__).parent / "files"


@pytest.fixture
def read(tmp_path):
    def problem(content, **settings):
        path = tmp_path / "table"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return pr.Problem(path, **settings)

    return problem


def workbook(rows, *swaps):
    """The bytes of an xlsx file of these rows. Each swap is a pattern in its XML, and new text."""
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    data = io.BytesIO()
    book.save(data)

    edited = io.BytesIO()
    with zipfile.ZipFile(data) as source, zipfile.ZipFile(edited, "w") as target:
        for name in source.namelist():
            content = source.read(name)
            for pattern, new in swaps:
                content = re.sub(pattern, new, content, count=1)
            target.writestr(name, content)
    return edited.getvalue()


def saved_as(value):
    """The swap that gives the next formula this saved value."""
    return rb"</f><v ?(/>|></v>)", b"</f><v>%d</v>" % value


@pytest.mark.parametrize(
    "text",
    [
        '"loss"\n"1",120\n"2",250\n"3",40\n',
        'loss\n"1",120\n"2",250\n"3",40\n',
        '"loss"\n"fire";120\n"flood";250\n"theft";40\n',
        '"loss"\n"1" 120\n"2" 250\n"3" 40\n',
        '"id" "loss"\r\n"1" "a b" 120\r\n"2" "c" 250\r\n"3" "d" 40\r\n',
        '"id"\t"loss"\n"x"\t7\t120\n"y"\t8\t250\n"z"\t9\t40\n',
        '"loss","id"\n"5",120,7\n"17",250,8\n"20",40,NA\n',
        '"","loss"\n"1",120\n"2",250\n"3",40\n',
        'loss,note\n120,"two\nlines"\n250,"a, b\nc, d"\n40,"5"" pipe"\n',
        'note,loss\n5" pipe,120\n"""",250\n"Big" fire,40\n',
        "loss\r\r\n120\r\r\n250\r\r\n40\r\r\n",
    ],
)
def test_row_names_and_honest_quotes(text, read):
    problem = read(text)
    assert (problem.loss.losses.tolist(), problem.warnings) == ([40, 120, 250], ())


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("id,loss\n1,7,120\n2,8,250\n", "row 2: 3 cells under a header of 2"),
        ('"id","loss"\n"a",1,200\n"b",2,300\n', "row 2: 3 cells"),
        ('"id","loss"\n"1",1,200\n"2",300\n', "row 3: other rows have one cell more"),
        ('cause,loss\nfire,100\n",900\n",50\ntheft,20\n', "row 3: a quote opens"),
        ('loss;cause\n100;fire\n900;"\n50;"\n20;theft\n', "row 3: a quote opens"),
        ('loss,cause\n100,"big\n900,pipe of 5"\n20,theft\n', "row 2: a quote opens"),
        ('loss,cause,id\n100,"big\n900\n', "row 2: a quote opens"),
        ('loss,"cause\n100,"\n900,flood\n', "row 1: a quote opens"),
        ("loss,cause\n120,fire\0\n451,flood\n", "line 2 holds a NUL byte"),
        ("loss\n1½\n", "not a number"),
        ("loss\n5\\3\n", "not a number"),
    ],
)
def test_rows_that_do_not_fit_the_header_are_refused(text, cause, read):
    with pytest.raises(pr.InputError, match=cause):
        read(text)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("loss\n1,120\n2,250\n3,40\n", "as row names do"),
        ("loss\n1 120\n2 250\n", "as row names do"),
        ("loss\n1\n\n3\n", r"row 3 is empty.*missing = \[\]"),
        (workbook([["loss"], [1], [], [3]]), "row 3 is empty"),
        (workbook([["loss"], [1, 120], [2, 250]]), "'' is not used"),
        (workbook([["loss"], ["=1"], ["=2"]], saved_as(4), saved_as(0)), "A3.*placeholder"),
    ],
    ids=lambda given: given if isinstance(given, str) else "xlsx",
)
def test_a_doubt_is_refused(content, cause, read):
    assert re.search(cause, refusal(read, content))


def test_a_placeholder_is_refused_only_where_it_is_used(read):
    with pytest.raises(pr.InputError, match="cell A5: the formula's saved value of 0"):
        pr.Problem(FILES / "uncalculated-formula.xlsx")
    rows = [["loss", "net"], [5, "=A2"]]
    problem = read(workbook(rows, saved_as(0)), column="loss")
    assert (problem.loss.largest, problem.warnings) == (5, ())
    with pytest.raises(pr.InputError, match="cell B2"):
        problem.replace(column="net", kind="loss")
    calculated = workbook(rows, saved_as(0), (b'fullCalcOnLoad="1"', b""))
    problem = read(calculated, column="net", kind="loss")
    assert (problem.loss.largest, problem.warnings) == (0, ())


@pytest.mark.parametrize(
    ("page", "form"),
    [
        *(("cp1252", form) for form in ("£{}", "€{}", "{} €", "¥{}", "{}\u00a0£")),
        *(("cp1250", form) for form in ("{} zł", "{} Kč", "{} €", "{} Ft")),
        *(("cp1251", form) for form in ("{} €", "{} руб.", "{}р.", "{} грн", "{} лв.")),
        *((page, "{} €") for page in ("cp1253", "cp1254", "cp1256", "cp1257")),
        *(("cp932", form) for form in ("\\{}", "￥{}", "{}円")),
        *(("gbk", form) for form in ("￥{}", "{}元")),
        *(("cp949", form) for form in ("￦{}", "{}원")),
        ("cp1255", "₪{}"),
        ("cp1258", "{} ₫"),
        ("cp874", "฿{}"),
        ("cp950", "{}元"),
    ],
)
@pytest.mark.parametrize("start", ["", "a;"])
def test_a_wrong_guess_of_the_code_page_changes_no_number(page, form, start, tmp_path):
    lines = [start + cell for cell in ("loss", *map(form.format, (100, 250, 1000, 120)))]
    path = tmp_path / "t.csv"
    path.write_bytes("\r\n".join(lines).encode(page))

    sources = [{"file": path, "encoding": page}]
    message = refusal(pr.Problem, path)
    if message:
        assert page != "cp1252" and "`encoding`" in message
    else:
        sources.append(path)
    for source in sources:
        assert pr.Problem(source).loss.losses.tolist() == [100, 120, 250, 1000]


def test_a_workbook_with_a_custom_filter(read):
    rule = b'<customFilters><customFilter operator="notEqual" val=" "/></customFilters>'
    column = (
        b'<autoFilter ref="A1:A3"><filterColumn colId="0">%s</filterColumn></autoFilter>' % rule
    )
    content = workbook([["loss"], [1], [5]], (b"</sheetData>", b"</sheetData>" + column))
    assert read(content).loss.losses.tolist() == [1, 5]


def test_pounds_do_not_garble_names(tmp_path):
    text = "person,question,loss,probability,low,high\nÅsa,1,£5,1,£4,£6\nJørn,1,£7,1,£4,£8\n"
    (tmp_path / "p.csv").write_bytes(text.encode("cp1252"))
    assert pr.Problem([0], prices=tmp_path / "p.csv", person="Jørn").answers[0].high == 8
