"""The templates, which escape every value."""

from pathlib import Path

from jinja2 import Environment, FileSystemLoader

FOLDER = Path(__file__).parent / "templates"


def templates(*others: Path) -> Environment:
    return Environment(loader=FileSystemLoader([*others, FOLDER]), autoescape=True)
