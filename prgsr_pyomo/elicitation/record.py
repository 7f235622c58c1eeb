"""The files of an interview: every answer goes to disk at once, and can be taken back."""

from pathlib import Path
from typing import Any

import tomlkit

from ..errors import InputError
from ..problem.answers import Answer, answer_sources, parse_answers
from ..problem.problem import Problem
from ..problem.problem_file import plain_toml, read_problem_file
from ..tables import limits
from ..tables.table import Table
from ..tables.text import decode, read_bytes
from ..tables.workbook import open_workbook
from ..tables.writer import write_atomically, write_table
from .choice_file import refuse_formulas, save_answer
from .questions import choice_table
from .targeted import refuse_known


class Record:
    """A problem file's choices tables. New answers go to the first, which is made if need be."""

    def __init__(self, path: Path) -> None:
        self._files: list[dict[str, Any]] = read_problem_file(path).get("choices") or []
        if self._files and not self._files[0]["file"].exists():
            _create(self._files[0]["file"])
        self.problem = Problem.from_file(path)
        refuse_known(self.problem)
        if not self._files:
            self._files = [{"file": _unused_name(path.parent)}]
            _create(self.path)
            name_choices_file(path, self.path.name)
        self._reload()
        self._undo: list[list[tuple[Path, bytes, bytes]]] = []
        if (layout := self._tables[0].layout) and layout.sheet:
            data = read_bytes(self.path, limits.FILE_BYTES)
            refuse_formulas(self.path, open_workbook(self.path, data))

    @property
    def path(self) -> Path:
        return self._files[0]["file"]

    def save(self, answer: Answer, *, same_step: bool = False) -> None:
        """Write a new or changed answer. With `same_step`, one undo takes back the last too."""
        self._reload()
        person = self.problem.person
        holders = (
            table
            for table in self._tables
            if any(q.question == answer.question for q in parse_answers(table, "choice", person)[0])
        )
        table = next(holders, self._tables[0])
        assert table.layout is not None
        path = table.layout.path
        before = path.read_bytes()
        save_answer(table, person, answer)
        if not same_step or not self._undo:
            self._undo.append([])
        self._undo[-1].append((path, before, path.read_bytes()))
        self._reload()

    def undo(self) -> bool:
        """Take back the last step of this interview; False if there is none."""
        if not self._undo:
            return False
        for path, before, after in reversed(self._undo.pop()):
            if path.read_bytes() != after:
                raise InputError(f"{path} was changed by something else, so undo would lose that.")
            write_atomically(path, before)
        self._reload()
        return True

    def _reload(self) -> None:
        sources = answer_sources(self._files, "choices")
        self._tables = [source for source in sources if isinstance(source, Table)]
        self.problem = self.problem.replace(choices=self._tables)


def _create(path: Path) -> None:
    write_table(path, choice_table([], chosen=True))


def _unused_name(folder: Path) -> Path:
    names = (folder / f"choices{f'-{n}' * (n > 1)}.csv" for n in range(1, 10_000))
    return next(path for path in names if not path.exists())


def name_choices_file(problem_file: Path, name: str) -> None:
    """Add a table to the `choices` of a problem file, keeping its comments and its encoding."""
    data = read_bytes(problem_file, limits.PROBLEM_FILE_BYTES)
    text, encoding = decode(data, str(problem_file))
    document: Any = tomlkit.parse(plain_toml(text))
    answers = document.setdefault("answers", tomlkit.table())
    listed = answers.unwrap().get("choices", [])
    files = tomlkit.array()
    files.extend([*(listed if isinstance(listed, list) else [listed]), name])
    answers["choices"] = files if len(files) > 1 else name
    edited = tomlkit.dumps(document).replace("\n", "\r\n" if "\r\n" in text else "\n")
    write_atomically(problem_file, encoding.mark + edited.encode(encoding.name))
