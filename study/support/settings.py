"""The base of every typed config section."""

from collections.abc import Mapping
from functools import reduce
from operator import getitem
from typing import Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from study.errors import InputError

Probability = Annotated[float, Field(gt=0, lt=1)]
Share = Annotated[float, Field(gt=0, le=1)]
OneOrSeveral = Annotated[
    tuple[str, ...], BeforeValidator(lambda names: (names,) if isinstance(names, str) else names)
]


class Settings(BaseModel):
    """Immutable, finite, and strict about keys."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @classmethod
    def parse(cls, values: Mapping[str, Any]) -> Self:
        """Build from plain values, or raise an `InputError` that names each bad key."""
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            problems = error.errors()
        keys = [".".join(map(str, p["loc"])) for p in problems if p["type"] == "missing"]
        lines = [_describe(problem) for problem in problems if problem["type"] != "missing"][:5]
        lines += [f"{key} is not set" for key in keys and cls._still_to_set(values, keys)]
        raise InputError("\n".join(lines))

    @classmethod
    def _still_to_set(cls, values: Mapping[str, Any], missing: list[str]) -> list[str]:
        return missing

    def plain(self, only: "type[Settings] | None" = None) -> dict[str, Any]:
        """As JSON types; with `only`, just the keys of that base class."""
        return self.model_dump(mode="json", include=set(only.model_fields) if only else None)

    def changed(self, changes: Mapping[str, Any]) -> Self:
        """A checked copy with some dotted keys set, such as `{"sweep.samples": 64}`."""
        values = self.plain()
        for key, value in changes.items():
            *path, last = key.split(".")
            reduce(getitem, path, values)[last] = value
        return self.parse(values)


def _describe(problem: Mapping[str, Any]) -> str:
    key = ".".join(map(str, problem["loc"]))
    match problem["type"]:
        case "extra_forbidden":
            return f"unknown key '{key}'"
        case "tuple_type":
            return f"{key}={problem['input']!r:.60}: should be a list, as in '{key}=[a,b]'"
        case "value_error":
            cause = problem["ctx"]["error"]
            return f"{key}: {cause}" if key else str(cause)
    return f"{key}={problem['input']!r:.60}: {problem['msg'].removeprefix('Input ')}"
