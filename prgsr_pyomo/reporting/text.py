"""A headline with paragraphs and tables, as text for a terminal or HTML for a notebook."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass

from ..words import printable

WIDTH = 88

Rows = list[tuple[str, ...]]

# The classes keep a notebook from reading two dollar signs as mathematics.
HTML = """<div class="tex2jax_ignore mathjax_ignore"><strong>{{ headline }}</strong>
{%- for part in parts %}{% if part is string %}<p>{{ part }}</p>{% else %}<table>
{%- if part[0] | select | list %}<thead><tr>{% for x in part[0] %}<th>{{ x }}</th>{% endfor %}</tr>
</thead>{% endif %}<tbody>{% for row in part[1:] %}<tr><th>{{ row[0] }}</th>
{%- for x in row[1:] %}<td>{{ x }}</td>{% endfor %}</tr>{% endfor %}</tbody></table>
{%- endif %}{% endfor %}</div>"""


def wrapped(text: str) -> str:
    return "\n".join(
        textwrap.fill(line, WIDTH, break_on_hyphens=False) for line in text.split("\n")
    )


@dataclass(frozen=True)
class Summary:
    """A headline, and then paragraphs and tables.

    A table's first row is its header, if not blank.
    """

    headline: str
    parts: Sequence[str | Rows]

    def __str__(self) -> str:
        return printable("\n\n".join([self.headline, *map(self._text, self.parts)]))

    @staticmethod
    def _text(part: str | Rows) -> str:
        if isinstance(part, str):
            return wrapped(part)
        if any(part[0]):
            return aligned(part)
        return "\n".join(f"  {name:<17}{text}" for name, text in part[1:])

    def html(self) -> str:
        from jinja2 import Template

        return Template(HTML, autoescape=True).render(vars(self))


def aligned(rows: Sequence[Sequence[str]]) -> str:
    """A table of text, with its first column to the left and the others to the right."""
    first, *widths = (max(map(len, cells)) for cells in zip(*rows, strict=True))
    lines = (("", name.ljust(first), *map(str.rjust, cells, widths)) for name, *cells in rows)
    return "\n".join("  ".join(line).rstrip() for line in lines)
