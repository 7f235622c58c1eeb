"""Running the model files, and instantiating their models from DataFrames."""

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
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from ..errors import ModelError, PrgsrError
from ..preferences.value import SHAPES
from ..solvers.instances import PYOMO_LOCK, Instance, without_disjunctions
from ..words import listing
from .sources import NEW_COPY, PARTS, SHIPPED, ModelSource, edits, part_fingerprint, read_sources

Tables = dict[str, pd.DataFrame]

# The Pyomo set that each table fills, and the columns that make up its members.
# Every other column fills the parameter of its name, where the model has one.
SETS = {
    "breakpoints": ("BREAKPOINTS", ("j",)),
    "segments": ("SEGMENTS", ("j",)),
    "answers": ("ANSWER_TERMS", ("k", "j")),
    "choices": ("CHOICES", ("k",)),
    "choice_terms": ("CHOICE_TERMS", ("k", "j")),
    "anchors": ("ANCHORS", ("i",)),
    "whitening": ("ANCHOR_PAIRS", ("i", "k")),
    "sides": ("SIDES", ("side",)),
    "cells": ("CELLS", ("side", "cell")),
    "outcomes": ("OUTCOMES", ("i",)),
    "bends": ("BENT", ("j",)),
    "columns": ("COLUMNS", ("k",)),
    "current": ("COLUMNS", ("k",)),
    "cost": ("COLUMNS", ("k",)),
    "groups": ("GROUPS", ("g",)),
    "members": ("MEMBERS", ("g", "k")),
}
MAY_BE_INFINITE = ("least", "most", "group_least", "group_most")


class _TextImporter(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    """Imports a package from text, so that a sweep can send edited models to another machine."""

    def __init__(self) -> None:
        self.packages: dict[str, Mapping[str, str]] = {}

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> importlib.machinery.ModuleSpec | None:
        package, _, module = name.partition(".")
        if package in self.packages and (not module or module in self.packages[package]):
            return importlib.machinery.ModuleSpec(name, self, is_package=not module)
        return None

    def exec_module(self, module: ModuleType) -> None:
        package, _, name = module.__name__.partition(".")
        if name:
            exec(compile(self.packages[package][name], f"<models>/{name}.py", "exec"), vars(module))


_IMPORTER = _TextImporter()
sys.meta_path.append(_IMPORTER)


@lru_cache(maxsize=16)
def _digest(sources: tuple[tuple[str, str], ...]) -> str:
    return hashlib.sha256(repr(list(sources)).encode()).hexdigest()[:16]


class ModelFiles:
    """The model files as they are now. `edited` names those that differ from the shipped ones."""

    def __init__(self, models: ModelSource = None) -> None:
        self.sources = read_sources(models)
        self.digest = _digest(tuple(sorted(self.sources.items())))
        self.edited = set(edits(self.sources))
        self.given = models
        self._package = f"prgsr_models_{self.digest}"
        self.used: set[str] = set()
        _IMPORTER.packages[self._package] = self.sources

    def changed(self, name: str) -> bool:
        """Whether a file, or one of `PARTS`, was edited."""
        file = name.partition(":")[0]
        if name == file or file not in self.edited:
            return file in self.edited
        with _blamed(file):
            return part_fingerprint(self.sources, name) not in PARTS[name][1]

    @property
    def prior(self) -> ModuleType:
        return self.module("prior")

    @property
    def priors(self) -> dict[str, Any]:
        """prior.py's PRIORS."""
        priors: dict[str, Any] = self.prior.PRIORS
        for name, prior in priors.items():
            if getattr(prior, "shape", None) not in SHAPES:
                raise ModelError(
                    f"prior.py: the prior {name!r} needs a `shape`, one of {listing(SHAPES)}. If "
                    f"its class has none, this copy is an older one. {NEW_COPY}"
                )
        return priors

    def stakes(self, idle: Set[str]) -> tuple[float, ...]:
        """value.py's STAKES, once the other files in use have had their chance to add to them."""
        used = set(self.used)
        for name in sorted((self.edited & SHIPPED.keys()) - idle):
            if "STAKES" in self.sources[name]:
                self.module(name)
        self.used = used
        stakes = getattr(self.module("value"), "STAKES", ())
        with _blamed("value"):
            return tuple(map(float, stakes))

    def module(self, name: str) -> ModuleType:
        with _blamed(name):
            module = importlib.import_module(f"{self._package}.{name}")
        self._note_use(name, module)
        return module

    def _note_use(self, name: str, module: ModuleType) -> None:
        """Record a module as used, with those whose names it imported."""
        self.used.add(name)
        if self.edited <= self.used:
            return
        for item in vars(module).values():
            home = (
                item.__name__ if isinstance(item, ModuleType) else getattr(item, "__module__", "")
            )
            package, _, other = str(home).partition(".")
            if package == self._package and other and other not in self.used:
                self._note_use(other, sys.modules[home])

    def unused(self) -> set[str]:
        """The edited files, and the user's own modules, that have not run."""
        edited = self.edited - SHIPPED.keys()
        imported = {name for name in edited if f"{self._package}.{name}" in sys.modules}
        return self.edited - self.used - imported

    def abstract(self, name: str, tables: Tables) -> Any:
        """The AbstractModel that these tables fill."""
        module = self.module(name)
        with _blamed(name):
            return _with_prior(module, self.prior) if "anchors" in tables else module.model

    def data(self, name: str, tables: Tables) -> dict[str, Any]:
        """What these tables give each set and parameter of a model."""
        model = self.abstract(name, tables)
        with _blamed(name):
            return _pyomo_data(model, tables)[None]

    def instantiate(self, name: str, tables: Tables, mutable: tuple[str, ...] = ()) -> Instance:
        """The parameters that are named as `mutable` may be changed afterwards."""
        model = self.abstract(name, tables)
        with _blamed(name):
            if mutable:
                model = _with_mutable(model, mutable)
            instance = model.create_instance(_pyomo_data(model, tables), name=f"{name}.py")
            return without_disjunctions(instance) if self.edited else instance

    def value_block(self, tables: Tables) -> Instance:
        """value.py's block `v` on its own, with a variable for its `scale`."""
        data, value = self.module("data"), self.module("value")
        with _blamed("value"):
            model = pyo.AbstractModel()
            data.value_data(model)
            model.scale = pyo.Var()
            model.v = pyo.Block(rule=lambda v: value.value_function(v, scale=v.model().scale))
            instance = model.create_instance(_pyomo_data(model, tables), name="value.py")
            return without_disjunctions(instance)


@lru_cache(maxsize=16)
def _with_prior(module: ModuleType, prior: ModuleType) -> Any:
    model = module.model.clone()
    prior.add_prior(model)
    return model


@lru_cache(maxsize=16)
def _with_mutable(model: Any, names: tuple[str, ...]) -> Any:
    """Declaring a parameter again would move it behind the rows that use it."""
    copy = model.clone()
    for name in names:
        parameter = copy.component(name)
        if parameter is not None:
            parameter._mutable = True  # noqa: SLF001
    return copy


@contextmanager
def _blamed(name: str) -> Iterator[None]:
    """Turn a failure inside a model file into an error that names its line."""
    logger = logging.getLogger("pyomo.core")
    with PYOMO_LOCK:
        silent, logger.disabled = logger.disabled, True
        try:
            yield
        except (PrgsrError, MemoryError):
            raise
        except Exception as error:
            frames = traceback.extract_tb(error.__traceback__)
            places = [f"{f.filename}, line {f.lineno}" for f in frames if "<models>" in f.filename]
            if isinstance(error, SyntaxError):
                places.append(f"{error.filename}, line {error.lineno}")
            place = (places[-1] if places else f"{name}.py").removeprefix("<models>/")
            raise ModelError(f"Model file {place}: {type(error).__name__}: {error}") from error
        finally:
            logger.disabled = silent


def _pyomo_data(model: Any, tables: Tables) -> dict[None, dict[str, Any]]:
    data: dict[str, Any] = {}
    for name, table in tables.items():
        columns = {column: cells.tolist() for column, cells in table.items()}
        keys: list[Any] = [None]
        index_columns: tuple[str, ...] = ()
        if name in SETS:
            set_name, index_columns = SETS[name]
            parts = [columns[column] for column in index_columns]
            keys = parts[0] if len(index_columns) == 1 else list(zip(*parts, strict=True))
            data[set_name] = {None: keys}
        for column, values in columns.items():
            if column not in index_columns and isinstance(model.component(column), pyo.Param):
                checked = values and isinstance(values[0], float) and column not in MAY_BE_INFINITE
                if checked and not np.isfinite(values).all():
                    raise ValueError(f"the column {column!r} of table {name!r} is not finite")
                data[column] = dict(zip(keys, values, strict=True))
    if "breakpoints" in tables:
        zero, last = data["zero"][None], data["last"][None]
        data["SEGMENTS"] = {None: list(range(1, last))}
        data["GAIN_KINKS"] = {None: list(range(2, zero))}
        data["LOSS_KINKS"] = {None: list(range(zero + 1, last))}
    return {None: data}
