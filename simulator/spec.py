"""The base of every validated parameter class, shared by Python callers and the study file."""

import inspect
import reprlib
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Self, get_args

import pydantic
from pydantic import AfterValidator, BeforeValidator, Field, ValidationError

from simulator.errors import InputError, suggest
from simulator.members import shown
from simulator.notes import help_of, signature_of

if TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass
else:
    ModelMetaclass = type(pydantic.BaseModel)

_folders: ContextVar[tuple[Path, ...]] = ContextVar("folders", default=())
_PROTOCOLS = ("__array__", "__call__", "__getitem__")


class _SpecClass(ModelMetaclass):
    def __dir__(cls) -> list[str]:
        return _members(super().__dir__(), ())

    if not TYPE_CHECKING:
        # Made when asked for, since the notes are read from the source. Pydantic's is not kept.
        __signature__ = property(signature_of, lambda cls, signature: None)
        __doc__ = property(help_of)

        # Here, not in __init__: pydantic would call that for nested tables too, and the path to
        # the faulty key would be lost.
        def __call__(cls, *args, **kwargs):
            if args:
                names = list(inspect.signature(cls).parameters)
                raise TypeError(f"{cls.__name__} takes its parameters by name: {', '.join(names)}")
            try:
                return super().__call__(**kwargs)
            except ValidationError as error:
                raise InputError(f"{cls.__name__}: {_describe(error)}") from None


class Spec(pydantic.BaseModel, metaclass=_SpecClass):
    """Immutable, validated parameters. A docstring under a field is its manual entry."""

    model_config = pydantic.ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        defer_build=True,
        arbitrary_types_allowed=True,
    )

    @pydantic.model_validator(mode="before")
    @classmethod
    def _check_keys(cls, table: Any) -> Any:
        if isinstance(table, Mapping):
            for key, value in table.items():
                if key not in cls.model_fields:
                    raise InputError(f"unknown key {key!r}; {suggest(key, cls.model_fields)}")
                if isinstance(value, bool) and "bool" not in str(cls.model_fields[key].annotation):
                    raise InputError(f"{key} cannot be {str(value).lower()}: it is not a switch")
        return table

    @classmethod
    def from_table(cls, table: Mapping[str, Any], *folders: Path) -> Self:
        """Build from a parsed TOML table, whose file paths are relative to one of ``folders``."""
        token = _folders.set(folders)
        try:
            return cls.model_validate(table)
        except ValidationError as error:
            raise InputError(_describe(error)) from None
        finally:
            _folders.reset(token)

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some parameters changed."""
        given = {key: getattr(self, key) for key in self.model_fields_set}
        return type(self)(**(given | changes))

    def __dir__(self) -> list[str]:
        return _members(super().__dir__(), type(self).model_fields)

    def __repr_args__(self) -> Iterator[tuple[str, Any]]:
        """Only the parameters that were given, and the ends of a long list."""
        for key in type(self).model_fields:
            value = getattr(self, key)
            if isinstance(value, tuple) and len(value) > 6:
                value = (*value[:2], _Elided(len(value) - 3), value[-1])
            if key in self.model_fields_set:
                yield key, value

    def __str__(self) -> str:
        return repr(self)

    def input_files(self) -> list[Path]:
        """Every file that these parameters name, at any depth."""
        return list(_paths([getattr(self, key) for key in type(self).model_fields]))


@dataclass(repr=False)
class _Elided:
    count: int

    def __repr__(self) -> str:
        return f"<{self.count:,} more>"


def _members(names: Iterable[str], fields: Collection[str]) -> list[str]:
    """Without pydantic's own members, and those that are internal."""
    ours = set(names) - set(dir(pydantic.BaseModel))
    return shown((name for name in ours if name[0] != "_" or name in _PROTOCOLS), fields)


def _paths(value: Any) -> Iterator[Path]:
    if isinstance(value, Path):
        yield value
    elif isinstance(value, Spec):
        yield from value.input_files()
    elif isinstance(value, list | tuple):
        for item in value:
            yield from _paths(item)


def _describe(error: ValidationError) -> str:
    """The first fault, as ``key.path: what is wrong``."""
    fault = error.errors()[0]
    steps = (f"[{step}]" if isinstance(step, int) else f".{step}" for step in fault["loc"])
    path = "".join(steps).lstrip(".")
    if fault["type"] == "missing":
        return f"{path} is missing"
    if fault["type"] == "value_error":
        reason = str(fault["ctx"]["error"])
    elif wanted := {"model_type": "table", "path_type": "file name"}.get(fault["type"]):
        reason = f"should be a {wanted}, not {reprlib.repr(fault['input'])}"
    else:
        rule = fault["msg"].removeprefix("Input ").replace("valid tuple", "list")
        reason = f"{rule}, not {reprlib.repr(fault['input'])}"
    return f"{path}: {reason}" if path else reason


def tag_of(kind: type[Spec], key: str) -> str:
    """The name that selects ``kind`` in a study, from its ``key: Literal[name]`` field."""
    return str(get_args(kind.model_fields[key].annotation)[0])


@dataclass(frozen=True, eq=False)
class Choice:
    """Annotation for a table that ``choose`` assigns to one of ``kinds``."""

    kinds: Sequence[type[Spec]]
    choose: Callable[[Mapping[str, Any]], type[Spec]]

    def _validate(self, value: Any) -> Any:
        return self.choose(value).model_validate(value) if isinstance(value, Mapping) else value

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        return BeforeValidator(self._validate).__get_pydantic_core_schema__(source, handler)


def one_of(key: str, kinds: Sequence[type[Spec]], default: str | None = None) -> Choice:
    """Annotation for a table whose ``key`` names one of ``kinds``."""

    def choose(table: Mapping[str, Any]) -> type[Spec]:
        by_name = {tag_of(kind, key): kind for kind in kinds}
        name = table.get(key, default)
        if name is None:
            for given in table:
                if suggest(given, [key]).startswith("did") and table[given] in list(by_name):
                    raise InputError(f"unknown key {given!r}; {suggest(given, [key])}")
            raise InputError(f"{key} is missing; choose from {', '.join(by_name)}")
        if not isinstance(name, str) or name not in by_name:
            raise InputError(f"unknown {key} {name!r}; {suggest(str(name), by_name)}")
        known = by_name[name].model_fields
        fitting = [other for other, kind in by_name.items() if set(table) <= set(kind.model_fields)]
        if fitting and name not in fitting:  # the kind was changed, and its old keys were left
            stale = next(given for given in table if given not in known)
            raise InputError(
                f'unknown key {stale!r}: it belongs to {key} = "{fitting[0]}", and "{name}" takes '
                f"{', '.join(each for each in known if each != key)}. To change the {key} with "
                f'--set, give the whole table, as {{{key}="{name}"}}'
            )
        return by_name[name]

    return Choice(kinds, choose)


def _existing(path: Path) -> Path:
    places = [(folder / path.expanduser()).resolve() for folder in _folders.get() or [Path()]]
    path = next(filter(Path.is_file, places), places[-1])
    if not path.is_file():
        raise InputError(f"there is no file {path}; a path in a study is relative to that study")
    return path


def _coordinates(*sizes: int) -> BeforeValidator:
    def check(value: Any) -> Any:
        if isinstance(value, str) or not hasattr(value, "__len__") or len(value) not in sizes:
            forms = " or ".join("[x, y]" if size == 2 else "[x, y, z]" for size in sizes)
            raise InputError(f"should be {forms}, not {reprlib.repr(value)}")
        return (*value, 0.0)[: max(sizes)]

    return BeforeValidator(check)


Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Count = Annotated[int, Field(ge=1)]
Seed = Annotated[int, Field(ge=0)]
InputFile = Annotated[Path, AfterValidator(_existing)]
Point = Annotated[tuple[float, float, float], _coordinates(3)]
SurfacePoint = Annotated[tuple[float, float, float], _coordinates(2, 3)]  # z defaults to 0
MapPoint = Annotated[tuple[float, float], _coordinates(2)]
