"""What every user's model has. Each gets a class of its own, made when the code is found."""

from typing import Any, ClassVar, Self

from portfolio.models.base import Model
from portfolio.models.own.code import Code
from portfolio.models.own.fingerprint import as_json


class OwnModel(Model):
    own_code: ClassVar[Code]

    @classmethod
    def for_code(cls, code: Code, traits: dict[str, Any], *bases: type) -> "type[OwnModel]":
        """A subclass with these class attributes."""
        attributes = {"__module__": __name__, "name": code.name, "own_code": code, **traits}
        return type(cls.__name__, (cls, *bases), attributes)

    @classmethod
    def own_keys(cls) -> frozenset[str]:
        """Its parameters, which become strategy keys."""
        return frozenset(cls.model_fields)

    def own_values(self) -> dict[str, Any]:
        return dict(self)

    def own_config(self) -> dict[str, Any]:
        values = {key: as_json(value) for key, value in self.own_values().items()}
        return values | {"model": self.own_code.reference, "model_hash": self.own_code.digest}

    def with_own_value(self, key: str, value: object) -> Self:
        return self.model_copy(update={key: value})
