"""A base for validated parameters, whose errors read as plain sentences."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError, ValidationInfo, field_validator, model_validator

from slopehazard._base.errors import InputError
from slopehazard.ground.vocabulary import KEYS, allowed_range, check, key_meant


class Checked(BaseModel):
    """Immutable keys and values, each number within the range that the vocabulary gives it."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True, protected_namespaces=())

    @classmethod
    def of(cls, values: Mapping[str, Any], where: str = "") -> Self:
        """Validate values. `where` names their place in the user's input."""
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            raise InputError(_explain(error.errors()[0], where)) from None

    @classmethod
    def is_complete(cls, values: Mapping[str, Any]) -> bool:
        """Whether every key that is needed is given."""
        return all(key in values for key, field in cls.model_fields.items() if field.is_required())

    @classmethod
    def known_keys(cls) -> Collection[str]:
        return cls.model_fields

    def with_values(self, **values: Any) -> Self:
        """Copy with some values changed, unchecked."""
        return self.model_copy(update=values)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, values: Any) -> Any:
        for name in values if isinstance(values, Mapping) else ():
            if name not in cls.known_keys():
                raise InputError(f"'{name}' is not a key here. {key_meant(str(name), cls.known_keys())}")
            if (
                (name in KEYS or name in ("path", "where"))
                and isinstance(values[name], str)
                and not values[name].strip()
            ):
                raise InputError(f"{name} is blank. Give it a value, or leave it out.")
            if name in KEYS and isinstance(values[name], bool):
                raise InputError(f"{name} is true or false, but must be {allowed_range(name)}.")
        return values

    @field_validator("*")
    @classmethod
    def _check_range(cls, value: Any, info: ValidationInfo) -> Any:
        if info.field_name in KEYS and isinstance(value, int | float):
            check(info.field_name, value)
        return value


def _explain(error: Mapping[str, Any], where: str) -> str:
    # Pydantic adds the member of a union that it tried, such as "float" or "list[str]", to the location.
    path = [
        part
        for part in error["loc"]
        if isinstance(part, str) and part not in ("float", "str", "int") and "[" not in part
    ]
    if error["type"] == "value_error":
        sentence = str(error["ctx"]["error"])
        if path and sentence.startswith(path[-1]):
            path.pop()
    else:
        sentence = _wrong_kind(path.pop() if path else "the value", error)
    place = ".".join(filter(None, [where, *path]))
    return f"In [{place}]: {sentence}" if place else sentence


def _wrong_kind(name: str, error: Mapping[str, Any]) -> str:
    if error["type"] == "missing":
        return f"{name} is needed" + (f": {KEYS[name].meaning}, {allowed_range(name)}." if name in KEYS else ".")
    given = f"{name} = {error['input']!r} cannot be used"
    if name not in KEYS:
        wanted = "It must be a section of keys" if error["type"] in ("model_type", "dict_type") else error["msg"]
        return f"{given}. {wanted}."
    kind = "" if KEYS[name].choices else "a whole number " if KEYS[name].whole else "a number "
    return f"{given}: it must be {kind}{allowed_range(name)}."
