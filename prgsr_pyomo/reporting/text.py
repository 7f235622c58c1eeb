"""Laying out a summary, as text for a terminal or as HTML for a notebook."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass

from ..remarks import Remark
from ..words import printable

# A table of text. Its first row is its header.
Rows = list[tuple[str, ...]]
# A paragraph or a table.
Part = str | Rows

# The header of a table that only lists labels with their values.
NO_HEADER = ("", "")
# The letters in a line of text, and in the labels of a table without a header.
WIDTH = 88
LABEL_WIDTH = 17

# The classes keep a notebook from reading two dollar signs as mathematics.
HTML = """<div class="tex2jax_ignore mathjax_ignore"><strong>{{ headline }}</strong>
{%- for part in parts %}
  {%- if part is string -%}
    <p>{{ part }}</p>
  {%- else -%}
    <table>
    {%- if part[0] | select | list -%}
      <thead><tr>{% for cell in part[0] %}<th>{{ cell }}</th>{% endfor %}</tr>\n</thead>
    {%- endif -%}
    <tbody>
    {%- for row in part[1:] -%}
      <tr><th>{{ row[0] }}</th>{% for cell in row[1:] %}<td>{{ cell }}</td>{% endfor %}</tr>
    {%- endfor -%}
    </tbody></table>
  {%- endif %}
{%- endfor %}</div>"""


@dataclass(frozen=True)
class Proof:
    """A paragraph that says what is proven about the figures, and what is not."""

    text: str


@dataclass(frozen=True)
class Summary:
    """What a result prints as: a headline, and then paragraphs and tables.

    A `Proof` or a `Remark` prints as a paragraph too. The report has a section of its own for each.
    """

    headline: str
    parts: Sequence[Part | Proof | Remark]

    @property
    def figures(self) -> list[Part]:
        """The parts that are neither proofs nor remarks."""
        return [part for part in self.parts if not isinstance(part, Proof | Remark)]

    @property
    def proofs(self) -> list[str]:
        return [part.text for part in self.parts if isinstance(part, Proof)]

    def __str__(self) -> str:
        blocks = [_as_text(part) for part in self._printed_parts()]
        return printable("\n\n".join([self.headline, *blocks]))

    def html(self) -> str:
        from jinja2 import Template

        template = Template(HTML, autoescape=True)
        return template.render(headline=self.headline, parts=self._printed_parts())

    def _printed_parts(self) -> list[Part]:
        parts: list[Part] = []
        for part in self.parts:
            if isinstance(part, Proof):
                parts.append(part.text)
            elif isinstance(part, Remark):
                parts.append(part.labelled())
            else:
                parts.append(part)
        return parts


def wrapped(text: str) -> str:
    """Break long lines to fit a terminal, and keep the breaks that the text has."""
    lines = [textwrap.fill(line, WIDTH, break_on_hyphens=False) for line in text.split("\n")]
    return "\n".join(lines)


def _as_text(part: Part) -> str:
    if isinstance(part, str):
        return wrapped(part)

    header, *body = part
    if any(header):
        return _aligned(part)
    return "\n".join(f"  {label:<{LABEL_WIDTH}}{value}" for label, value in body)


def _aligned(rows: Rows) -> str:
    """An indented table, with its first column to the left and the others to the right."""
    label_width, *widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = []
    for label, *cells in rows:
        padded = [label.ljust(label_width), *map(str.rjust, cells, widths)]
        lines.append(f"  {'  '.join(padded)}".rstrip())
    return "\n".join(lines)
