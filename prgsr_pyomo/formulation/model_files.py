"""Running the model files, and instantiating their AbstractModels from DataFrames.

The files are imported from their text, as a package whose name holds a digest of that text. So an
edit takes effect at the next call, and several versions can be in use in one process.
"""

import hashlib
import importlib
import importlib.abc
import importlib.machinery
import logging
import sys
import traceback
from collections.abc import Iterator, Mapping, Sequence, Set
from contextlib import contextmanager
from functools import lru_cache
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from ..errors import ModelError, PrgsrError
from ..preferences.value import SHAPES
from ..solvers.instances import PYOMO_LOCK, Instance, rewrite_disjunctions
from ..words import listing
from .sources import (
    NEW_COPY,
    PARTS,
    SHIPPED,
    ModelSource,
    edited_files,
    file_of,
    part_fingerprint,
    read_sources,
)

# The DataFrames that fill a model, by name.
Tables = dict[str, pd.DataFrame]
# The same data as Pyomo takes them: for each set or parameter, its values by index. A set, and a
# parameter without an index, have the one index None.
ModelData = dict[str, dict[Any, Any]]


class IndexSet(NamedTuple):
    """The Pyomo set that a table's rows fill, and the columns that make up each member."""

    name: str
    columns: tuple[str, ...]


# The index of each table. Every other column fills the parameter of its name, where the model has
# one. A table that is not listed has one row, for parameters without an index.
SETS = {
    "breakpoints": IndexSet("BREAKPOINTS", ("j",)),
    "segments": IndexSet("SEGMENTS", ("j",)),
    "answers": IndexSet("ANSWER_TERMS", ("k", "j")),
    "choices": IndexSet("CHOICES", ("k",)),
    "choice_terms": IndexSet("CHOICE_TERMS", ("k", "j")),
    "anchors": IndexSet("ANCHORS", ("i",)),
    "whitening": IndexSet("ANCHOR_PAIRS", ("i", "k")),
    "sides": IndexSet("SIDES", ("side",)),
    "cells": IndexSet("CELLS", ("side", "cell")),
    "outcomes": IndexSet("OUTCOMES", ("i",)),
    "bends": IndexSet("BENT", ("j",)),
    "columns": IndexSet("COLUMNS", ("k",)),
    "current": IndexSet("COLUMNS", ("k",)),
    "cost": IndexSet("COLUMNS", ("k",)),
    "groups": IndexSet("GROUPS", ("g",)),
    "members": IndexSet("MEMBERS", ("g", "k")),
}
# The columns that hold limits on holdings. Every other number must be finite.
MAY_BE_INFINITE = ("least", "most", "group_least", "group_most")
# What stands for the model files' folder in a traceback.
FOLDER_TAG = "<models>"


class ModelFiles:
    """The model files as they were when this object was made, ready to be run.

    A file is named without its ".py". A fault in one raises a ModelError that gives its line.

    Attributes
    ----------
    given : str, path, dict or None
        What the user passed as `models`.
    sources : dict
        The text of each file.
    digest : str
        Identifies that text.
    edited : set of str
        The files that differ from the shipped ones, and any modules of the user's own.
    used : set of str
        The files that have been run so far, which shows afterwards whether an edit had a part.
    """

    def __init__(self, models: ModelSource = None) -> None:
        self.given = models
        self.sources = read_sources(models)
        self.digest = _digest(tuple(sorted(self.sources.items())))
        self.edited = set(edited_files(self.sources))
        self.used: set[str] = set()
        self._package = f"prgsr_models_{self.digest}"
        _IMPORTER.packages[self._package] = self.sources

    # Building instances

    def instantiate(self, name: str, tables: Tables, mutable: tuple[str, ...] = ()) -> Instance:
        """An instance of a file's `model`, filled from these tables.

        The parameters that are named as `mutable` may be changed afterwards.
        """
        model = self.abstract(name, tables)
        with _blaming(name):
            if mutable:
                model = _with_mutable(model, mutable)
            instance = model.create_instance({None: _model_data(model, tables)}, name=f"{name}.py")
            if self.edited:
                rewrite_disjunctions(instance)
            return instance

    def abstract(self, name: str, tables: Tables) -> pyo.AbstractModel:
        """A file's `model`, with the prior's block added if these tables have its data."""
        module = self.module(name)
        with _blaming(name):
            if "anchors" in tables:
                return _with_prior(module, self.prior)
            return module.model

    def data(self, name: str, tables: Tables) -> ModelData:
        """What these tables give each set and parameter of a file's `model`."""
        model = self.abstract(name, tables)
        with _blaming(name):
            return _model_data(model, tables)

    def value_block(self, tables: Tables) -> Instance:
        """An instance that holds only value.py's block `v`, and a variable for its `scale`."""
        data_module = self.module("data")
        value_module = self.module("value")
        with _blaming("value"):
            model = pyo.AbstractModel()
            data_module.value_data(model)
            model.scale = pyo.Var()
            model.v = pyo.Block(
                rule=lambda v: value_module.value_function(v, scale=v.model().scale)
            )
            instance = model.create_instance({None: _model_data(model, tables)}, name="value.py")
            rewrite_disjunctions(instance)
            return instance

    # Reading what the files define

    def module(self, name: str) -> ModuleType:
        """Import a file, and record it as used."""
        with _blaming(name):
            module = importlib.import_module(f"{self._package}.{name}")
        self._record_use(name, module)
        return module

    @property
    def prior(self) -> ModuleType:
        """The module prior.py."""
        return self.module("prior")

    @property
    def priors(self) -> dict[str, Any]:
        """prior.py's PRIORS: for each name, an instance of that file's own class `Prior`."""
        priors = self.prior.PRIORS
        for name, prior in priors.items():
            if getattr(prior, "shape", None) not in SHAPES:
                raise ModelError(
                    f"prior.py: the prior {name!r} needs a `shape`, one of {listing(SHAPES)}. If "
                    f"its class has none, this copy is an older one. {NEW_COPY}"
                )
        return priors

    def stakes(self, idle_files: Set[str]) -> tuple[float, ...]:
        """value.py's STAKES, with any that the edited files other than `idle_files` add to it."""
        # A file adds its stakes when it is imported. That alone gives it no part in a result.
        used_before = set(self.used)
        for name in sorted((self.edited & SHIPPED.keys()) - idle_files):
            if "STAKES" in self.sources[name]:
                self.module(name)
        self.used = used_before

        stakes = getattr(self.module("value"), "STAKES", ())
        with _blaming("value"):
            return tuple(map(float, stakes))

    # Which files are edited, and which were used

    def changed(self, name: str) -> bool:
        """Whether a file was edited, or a part of one if `name` is in PARTS."""
        file = file_of(name)
        if file not in self.edited:
            return False
        if name == file:
            return True
        with _blaming(file):
            return part_fingerprint(self.sources, name) not in PARTS[name].fingerprints

    def unused(self) -> set[str]:
        """The edited files, and the user's own modules, that have not been run."""
        users_own = self.edited - SHIPPED.keys()
        imported = {name for name in users_own if f"{self._package}.{name}" in sys.modules}
        return self.edited - self.used - imported

    def _record_use(self, name: str, module: ModuleType) -> None:
        """Record a file as used, and in turn each model file that it imports from."""
        self.used.add(name)
        if self.edited <= self.used:
            return  # Only the use of edited files matters.

        for item in vars(module).values():
            home = _home_module(item)
            package, _, file = home.partition(".")
            if package == self._package and file and file not in self.used:
                self._record_use(file, sys.modules[home])


def _home_module(item: object) -> str:
    """The name of the module that defines an object, or its own name if it is a module."""
    if isinstance(item, ModuleType):
        return item.__name__
    return str(getattr(item, "__module__", ""))


@lru_cache(maxsize=16)
def _digest(sources: tuple[tuple[str, str], ...]) -> str:
    return hashlib.sha256(repr(list(sources)).encode()).hexdigest()[:16]


# From DataFrames to Pyomo's data


def _model_data(model: pyo.AbstractModel, tables: Tables) -> ModelData:
    data: ModelData = {}
    for name, table in tables.items():
        data |= _table_data(model, name, table)

    # These sets follow from the count of breakpoints, and from the place of zero among them.
    if "breakpoints" in tables:
        zero = data["zero"][None]
        last = data["last"][None]
        data["SEGMENTS"] = {None: list(range(1, last))}
        data["GAIN_KINKS"] = {None: list(range(2, zero))}
        data["LOSS_KINKS"] = {None: list(range(zero + 1, last))}
    return data


def _table_data(model: pyo.AbstractModel, name: str, table: pd.DataFrame) -> ModelData:
    """The set that one table fills, if any, and its parameters."""
    columns = {column: cells.tolist() for column, cells in table.items()}
    data: ModelData = {}

    members: list[object] = [None]
    if name in SETS:
        index = SETS[name]
        index_columns = [columns.pop(column) for column in index.columns]
        if len(index_columns) == 1:
            members = index_columns[0]
        else:
            members = list(zip(*index_columns, strict=True))
        data[index.name] = {None: members}

    for column, values in columns.items():
        if not isinstance(model.component(column), pyo.Param):
            continue
        # Pyomo itself would accept NaN.
        holds_floats = values and isinstance(values[0], float)
        if holds_floats and column not in MAY_BE_INFINITE and not np.isfinite(values).all():
            raise ValueError(f"the column {column!r} of table {name!r} is not finite")
        data[column] = dict(zip(members, values, strict=True))
    return data


@lru_cache(maxsize=16)
def _with_prior(module: ModuleType, prior_module: ModuleType) -> pyo.AbstractModel:
    """A copy of a module's `model`, with the prior's block added."""
    model = module.model.clone()
    prior_module.add_prior(model)
    return model


@lru_cache(maxsize=16)
def _with_mutable(model: pyo.AbstractModel, names: tuple[str, ...]) -> pyo.AbstractModel:
    """A copy of a model, in which any of these parameters that it has are mutable."""
    copy = model.clone()
    for name in names:
        parameter = copy.component(name)
        if parameter is not None:
            # Declaring the parameter again would move it behind the rows that use it.
            parameter._mutable = True  # noqa: SLF001
    return copy


# Running the user's code


class _TextImporter(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    """Imports a package from text, so that a sweep can send edited models to another machine."""

    def __init__(self) -> None:
        # By the name of each package, the text of each of its modules.
        self.packages: dict[str, Mapping[str, str]] = {}

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> importlib.machinery.ModuleSpec | None:
        package, _, file = name.partition(".")
        if package not in self.packages:
            return None
        if file and file not in self.packages[package]:
            return None
        return importlib.machinery.ModuleSpec(name, self, is_package=not file)

    def exec_module(self, module: ModuleType) -> None:
        package, _, file = module.__name__.partition(".")
        if file:  # The package itself has no code.
            code = compile(self.packages[package][file], f"{FOLDER_TAG}/{file}.py", "exec")
            exec(code, vars(module))


_IMPORTER = _TextImporter()
sys.meta_path.append(_IMPORTER)


@contextmanager
def _blaming(name: str) -> Iterator[None]:
    """Run code from a model file under the Pyomo lock, and turn a failure into a ModelError."""
    logger = logging.getLogger("pyomo.core")
    with PYOMO_LOCK:
        was_disabled = logger.disabled
        try:
            logger.disabled = True
            yield
        except (PrgsrError, MemoryError):
            raise
        except Exception as error:
            place = _failing_line(error) or f"{name}.py"
            raise ModelError(f"Model file {place}: {type(error).__name__}: {error}") from error
        finally:
            logger.disabled = was_disabled


def _failing_line(error: Exception) -> str | None:
    """The innermost line of a model file that an error came through, as "value.py, line 12"."""
    if isinstance(error, SyntaxError):
        return f"{error.filename}, line {error.lineno}".removeprefix(f"{FOLDER_TAG}/")
    for frame in reversed(traceback.extract_tb(error.__traceback__)):
        if FOLDER_TAG in frame.filename:
            return f"{frame.filename}, line {frame.lineno}".removeprefix(f"{FOLDER_TAG}/")
    return None
