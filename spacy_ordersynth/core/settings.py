"""Provides settings as dataclasses whose fields carry their default, help text and range.

The command line and the Udapi blocks derive their options from these fields.

The validation does not use pydantic. Importing pydantic and building one validator takes about 0.15
s of CPU time, which `--help` would pay, since default settings are created on import. The error
messages and the parsing of name lists would still need custom code.
"""

import logging
import math
import os
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import Field, dataclass, field, fields
from enum import Enum
from pathlib import PurePath
from types import NoneType, UnionType
from typing import Any, Self, get_args, get_origin

from .errors import InputError, format_suggestions

log = logging.getLogger("ordersynth")

SEED_HELP = "The random seed. The same seed gives identical output."

_BOOLEAN_BY_TEXT = {"1": True, "true": True, "yes": True, "0": False, "false": False, "no": False}
_TYPE_DESCRIPTIONS = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}


def define_setting(
    default: Any,
    help: str,
    min_value: float = -math.inf,
    max_value: float = math.inf,
    choices: tuple[str, ...] = (),
    role: Enum | None = None,
) -> Any:
    """Return a dataclass field for a subclass of `Settings`.

    Args:
        default: The default value. None makes the setting optional.
        help: The help text of the command-line option.
        min_value: The inclusive lower bound of a number.
        max_value: The inclusive upper bound of a number.
        choices: The allowed values of a string, if they are restricted.
        role: A category by which `Settings.get_field_names` can select the setting.
    """
    return field(
        default=default,
        metadata={"help": help, "range": (min_value, max_value), "choices": choices, "role": role},
    )


def get_value_type(annotation: Any) -> Any:
    """Return the type of a setting's value, such as `int` for `int | None`."""
    if isinstance(annotation, UnionType):
        annotation = next(
            value_type for value_type in get_args(annotation) if value_type is not NoneType
        )
    return get_origin(annotation) or annotation


def parse_name_list(value: Any) -> tuple[str, ...]:
    """Return the names in `"a,b"`, `["a", "b"]` or a mix. An existing path is never split."""
    values = [value] if isinstance(value, str | int | PurePath) else value
    lists = ([text] if os.path.exists(text) else text.split(",") for text in map(str, values))
    return tuple(part for parts in lists for part in parts if part)


def _convert_value(value: Any, value_type: Any) -> Any:
    """Convert `value`, which may be a string, to `value_type`, or raise ValueError or KeyError."""
    if value_type is tuple:
        return parse_name_list(value)
    if value_type is bool:
        return _BOOLEAN_BY_TEXT[str(value).lower()]
    return value_type(str(value))


def _is_allowed(option: Field[Any], value: Any) -> bool:
    """Tell whether the converted `value` satisfies the choices and the range of `option`."""
    choices = option.metadata["choices"]
    if choices and value not in choices:
        return False
    if get_value_type(option.type) not in (int, float):
        return True
    min_value, max_value = option.metadata["range"]
    return bool(min_value <= value <= max_value and value != math.inf)


def _describe_allowed_values(option: Field[Any]) -> str:
    """Return a phrase for an error message, such as `a number from 0 to 1`."""
    type_name = _TYPE_DESCRIPTIONS.get(get_value_type(option.type), "a list of names")
    description = " or ".join(option.metadata["choices"]) or type_name
    min_value, max_value = option.metadata["range"]
    if min_value == -math.inf:
        return description
    if max_value == math.inf:
        return f"{description}, {min_value:g} or more"
    return f"{description} from {min_value:g} to {max_value:g}"


def _validate_value(option: Field[Any], raw_value: Any) -> Any:
    """Return `raw_value` converted to the type of `option`, or raise an `InputError`."""
    with suppress(ValueError, KeyError, TypeError):
        value = _convert_value(raw_value, get_value_type(option.type))
        if _is_allowed(option, value):
            return value
    expected = _describe_allowed_values(option)
    raise InputError(f"{option.name} must be {expected}, but is {raw_value!r}")


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Converts and validates every field on creation. An invalid value raises `InputError`."""

    def __post_init__(self) -> None:
        for option in fields(self):
            raw_value = getattr(self, option.name)
            if raw_value is not None or option.default is not None:
                object.__setattr__(self, option.name, _validate_value(option, raw_value))

    def get_changed_names(self) -> list[str]:
        """Return the names of the settings that are not at their defaults."""
        return [
            option.name for option in fields(self) if getattr(self, option.name) != option.default
        ]

    def warn_unused_options(self, names: Iterable[str], reason: str) -> None:
        """Warn `--NAME has no effect {reason}` for each of `names` that is not at its default."""
        for name in sorted(set(names) & set(self.get_changed_names())):
            flag = ("no-" if getattr(self, name) is False else "") + name.replace("_", "-")
            log.warning("warning: --%s has no effect %s", flag, reason)

    @classmethod
    def get_field_names(cls, role: Enum | None = None) -> list[str]:
        """Return the names of the settings that have `role`, or of all settings."""
        return [option.name for option in fields(cls) if role in (None, option.metadata["role"])]

    @classmethod
    def get_list_field_names(cls) -> list[str]:
        """Return the names of the settings whose option may be repeated."""
        return [option.name for option in fields(cls) if get_value_type(option.type) is tuple]

    @classmethod
    def from_options(cls, values: dict[str, Any]) -> Self:
        """Create settings from `values`, ignoring unknown names and values that are None."""
        return cls(
            **{name: values[name] for name in cls.get_field_names() if values.get(name) is not None}
        )


def check_option_names(values: dict[str, Any], known_names: list[str]) -> None:
    """Raise an `InputError` with suggestions if a key of `values` is not in `known_names`."""
    for name in values:
        if name not in known_names:
            all_options = f" The options are: {', '.join(sorted(known_names))}."
            hint = format_suggestions(name, known_names) or all_options
            raise InputError(f"there is no option {name!r}.{hint}")
