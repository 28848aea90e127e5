"""The base of everything a user configures: frozen, closed to unknown keys, plain in its errors."""

import datetime as dt
from collections.abc import Mapping
from typing import Any, Literal, Self, get_args, get_origin

from pydantic import BaseModel, ConfigDict, ValidationError, ValidationInfo, field_validator

from portfolio.errors import InputError, unknown_name


class Settings(BaseModel):
    # Schemas are built on first use, so a command pays only for the settings it reads.
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @field_validator("*", mode="before")
    @classmethod
    def _refuse_true_as_one(cls, value: object, info: ValidationInfo) -> object:
        annotation = cls.model_fields[str(info.field_name)].annotation
        if isinstance(value, bool) and bool not in (annotation, *get_args(annotation)):
            raise ValueError(f"{info.field_name} is not a switch: give a value, not true or false.")
        return value

    @classmethod
    def parse(cls, values: Mapping[str, Any]) -> Self:
        """Validate, raising a one-line `InputError`."""
        for key in values:
            if key not in cls.model_fields:
                raise unknown_name("key", key, cls.model_fields)
        try:
            return cls.model_validate(dict(values))
        except ValidationError as error:
            raise cls._explain(error) from None

    @classmethod
    def take(cls, values: dict[str, Any]) -> Self:
        """Parse this class's keys out of `values`, leaving the rest there."""
        return cls.parse({key: values.pop(key) for key in cls.model_fields if key in values})

    @classmethod
    def _explain(cls, error: ValidationError) -> InputError:
        first = error.errors()[0]
        key = ".".join(map(str, first["loc"]))
        if first["type"] == "value_error":
            return InputError(str(first["ctx"]["error"]))
        field = cls.model_fields.get(key)
        if first["type"] == "missing":
            meaning = f" ({field.description})" if field and field.description else ""
            return InputError(f"{key} is required{meaning}. Set it with {key}=VALUE.")
        if field and first["type"] == "literal_error":
            return unknown_name(key, str(first["input"]), choices_of(field.annotation))
        text = first["input"] if isinstance(first["input"], str) else ""
        if text.strip().endswith("%"):
            return InputError(f"Write {key} as a fraction: 0.05 for 5%.")
        if text in cls.model_fields and cls.model_fields[text].annotation is bool:
            return InputError(f"Bad value {text!r} for {key}. Did you mean {text} = true?")
        rule = first["msg"].removeprefix("Input ")
        return InputError(f"Bad value {first['input']!r:.80} for {key}: {rule}.")


def choices_of(annotation: object) -> list[str]:
    if get_origin(annotation) is Literal:
        return [str(choice) for choice in get_args(annotation)]
    return [choice for part in get_args(annotation) for choice in choices_of(part)]


def parse_date(value: object, key: str) -> dt.date:
    if isinstance(value, dt.date):
        return value.date() if isinstance(value, dt.datetime) else value
    try:
        return dt.date.fromisoformat(str(value))
    except ValueError:
        raise InputError(f"{key} is not a date: write {value!r} as YYYY-MM-DD.") from None
