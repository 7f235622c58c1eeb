"""Whether a table's file can be saved again with everything else in it intact."""

import io
import os
import re
import stat
import zipfile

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
    saved = workbook_bytes(open_workbook(layout.path, data))
    before, after = (
        [
            (sheet.title, cell.coordinate, cell.value, cell.data_type)
            for sheet in open_workbook(layout.path, content).worksheets
            for row in sheet.iter_rows()
            for cell in row
            if cell.value not in (None, "")
        ]
        for content in (data, saved)
    )
    return None if before == after else "very precise values"
