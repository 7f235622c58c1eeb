"""Whether a table's file can be saved again with everything else in it intact."""

import io
import os
import re
import stat
import zipfile
from xml.etree import ElementTree

from . import limits
from .table import Layout, Table
from .text import decode, read_bytes
from .workbook import open_workbook
from .writer import workbook_bytes

# What openpyxl is known to carry over. Anything else keeps a workbook from being written to.
PLAIN_PARTS = re.compile(
    r".*/|\[Content_Types\]\.xml|_rels/\.rels|docProps/(app|core|custom)\.xml"
    r"|xl/(workbook|styles|sharedStrings|theme/theme1|worksheets/sheet\d+)\.xml"
    r"|xl/_rels/workbook\.xml\.rels"
)
PLAIN_TAGS = re.compile(
    rb"worksheet|sheetPr|outlinePr|pageSetUpPr|tabColor|dimension|sheetViews?|selection|pane"
    rb"|sheetFormatPr|cols?|sheetData|row|c|v|is|t|sst|si|mergeCells?|autoFilter|printOptions"
    rb"|pageMargins|pageSetup|headerFooter|odd(Head|Foot)er|dataValidations?|formula[12]"
)
TAG = re.compile(rb"<([^\s/>?!]+)")
FEATURES = {
    "vbaProject": "macros",
    "chart": "charts",
    "comments": "comments",
    "drawing": "text boxes or pictures",
    "tables/": "a formatted table",
}


def obstacle(table: Table) -> str | None:
    """Why rows can't safely be written to the table's file, as words that follow its name."""
    layout = table.layout
    if layout is None or layout.compressed or layout.row_names or layout.delimiter == " ":
        return "is in a form that is only read"
    path = layout.path
    data = read_bytes(path, limits.FILE_BYTES)
    if not (os.access(path, os.W_OK) and path.stat().st_mode & (stat.S_IWUSR | stat.S_IWGRP)):
        return "is read-only"
    if any(path.with_name(n).exists() for n in (f"~${path.name}", f".~lock.{path.name}#")):
        return "is open in a spreadsheet"
    if layout.sheet:
        lost = _lost_from_workbook(layout, data)
        return f"holds {lost}, which saving might harm" if lost else None
    text, _ = decode(data, table.name, layout.encoding.name)
    if layout.encoding.mark + text.encode(layout.encoding.name, "replace") != data:
        return "holds characters that saving would change"
    return None


def _lost_from_workbook(layout: Layout, data: bytes) -> str | None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = archive.namelist()
        if others := [name for name in names if not PLAIN_PARTS.fullmatch(name)]:
            known = (words for key, words in FEATURES.items() if any(key in n for n in others))
            return next(known, f"the part {others[0]}")
        if b"spreadsheetml.sheet.main" not in archive.read("[Content_Types].xml"):
            return "the settings of a template or a macro workbook"
        if re.search(rb"<(customWorkbookViews|fileSharing)", archive.read("xl/workbook.xml")):
            return "views or a password"
        parts = (archive.read(n) for n in names if re.search(r"(sheet\d+|Strings)\.xml", n))
        tags = {tag for part in parts for tag in TAG.findall(part) if not PLAIN_TAGS.fullmatch(tag)}
    if tags:
        return "formulas" if b"f" in tags else "special formatting"
    book = open_workbook(layout.path, data)
    if any(merged.max_row > layout.header_row for merged in book[layout.sheet].merged_cells.ranges):
        return "merged cells"
    same = _stored_values(data) == _stored_values(workbook_bytes(book))
    return None if same else "very precise, hidden or oddly formatted values"


def _stored_values(data: bytes) -> list[list[tuple[str, str, str]]]:
    """Each sheet's cells as the file holds them, since openpyxl changes some as it loads them."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = {
            name: ElementTree.fromstring(archive.read(name))
            for name in archive.namelist()
            if re.search(r"(sheet\d+|Strings)\.xml", name)
        }
    strings = parts.pop("xl/sharedStrings.xml", ())
    shared = {str(at): item.findtext("{*}t") for at, item in enumerate(strings)}

    def value(cell: ElementTree.Element) -> tuple[str, str]:
        kind, text = cell.get("t", "n"), cell.findtext("{*}v") or ""
        if kind == "s":
            return "str", shared.get(text) or ""
        if kind == "inlineStr":
            return "str", cell.findtext("{*}is/{*}t") or ""
        return kind, repr(float(text) + 0.0) if kind == "n" and text else text

    sheets = ([(c.get("r", ""), *value(c)) for c in s.iterfind(".//{*}c")] for s in parts.values())
    return sorted(sorted(cell for cell in cells if cell[2]) for cells in sheets)
