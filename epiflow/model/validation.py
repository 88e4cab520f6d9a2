"""The base of every schema, and the translation of Pydantic's errors into ours."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    GetJsonSchemaHandler,
    ValidationError,
    model_validator,
)

from epiflow.errors import EpiflowError, unknown
from epiflow.model.parser import normal_name


def _not_a_switch(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"expected a number, not {str(value).lower()}")
    return value


def _as_text(value: Any) -> Any:
    """A number, date or truth value is good text too: `description: 2020` means what it says."""
    if isinstance(value, Mapping | list):
        return value
    return str(value).lower() if isinstance(value, bool) else str(value)


def as_list(value: Any) -> Any:
    return [value] if isinstance(value, str | int | float) else value


Number = Annotated[float, Field(allow_inf_nan=False), BeforeValidator(_not_a_switch)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False), BeforeValidator(_not_a_switch)]
NotNegative = Annotated[float, Field(ge=0, allow_inf_nan=False), BeforeValidator(_not_a_switch)]
Count = Annotated[int, BeforeValidator(_not_a_switch)]
Text = Annotated[str, BeforeValidator(_as_text, json_schema_input_type=str | float | bool)]
Name = Annotated[str, AfterValidator(normal_name)]
Texts = Annotated[
    list[Text], BeforeValidator(as_list, json_schema_input_type=str | float | list[str | float])
]
Names = Annotated[list[Name], BeforeValidator(as_list, json_schema_input_type=str | list[str])]


def ascending(pair: tuple[float, float]) -> tuple[float, float]:
    if pair[0] >= pair[1]:
        raise ValueError("write [low, high], with low below high")
    return pair


Interval = Annotated[tuple[Number, Number], AfterValidator(ascending)]
Seed = Annotated[Count, Field(ge=0, lt=2**63)]


class Schema(BaseModel):
    """A mapping with known keys. A key set to null counts as absent."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, use_attribute_docstrings=True, defer_build=True
    )
    # The key that a bare value stands for: `beta: 0.3` is short for `beta: {value: 0.3}`.
    shorthand: ClassVar[str | None] = None

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if isinstance(data, cls):
            return data
        if not isinstance(data, Mapping):
            return {cls.shorthand: data} if cls.shorthand else data
        keys = [field.alias or name for name, field in cls.model_fields.items()]
        for key in data:
            if key not in keys:
                hint = ""
                if data[key] is None and str(key) != "".join(filter(str.isalpha, str(key))):
                    hint = " (inside {...} a comma ends the value: put the value in quotes)"
                raise ValueError(unknown("key", str(key), keys) + hint)
        return {key: value for key, value in data.items() if value is not None}

    @classmethod
    def __get_pydantic_json_schema__(cls, core: Any, handler: GetJsonSchemaHandler) -> Any:
        reference = handler(core)
        schema = handler.resolve_ref_schema(reference)
        if cls.shorthand and "properties" in schema:
            full = {key: schema.pop(key) for key in list(schema) if key != "title"}
            schema["anyOf"] = [full["properties"][cls.shorthand], full]
        return reference

    @classmethod
    def check(cls, data: Any) -> Self:
        """Validate, and raise the first fault as an `EpiflowError`."""
        try:
            return cls.model_validate(data)
        except ValidationError as error:
            fault = error.errors(include_url=False)[0]
        # Union members are tagged <like this>, and are no part of the user's path.
        key = [str(part) for part in fault["loc"] if not str(part).startswith(("<", "["))]
        raise EpiflowError(_explain(fault), *key)

    def over(self, defaults: Self) -> Self:
        """`defaults`, overridden by the keys that were given here."""
        return defaults.model_copy(update={k: getattr(self, k) for k in self.model_fields_set})


def _explain(fault: Any) -> str:
    given = fault["input"]
    match fault["type"]:
        case "value_error":
            return str(fault["ctx"]["error"])
        case "missing":
            return "this key is required; add it"
        case "too_short":
            return f"give at least {fault['ctx']['min_length']} of these"
        case "too_long":
            return f"give at most {fault['ctx']['max_length']} of these"
        case "model_type" | "dict_type":
            return f"expected keys and values, such as `name: value`, not {_shown(given)}"
        case "literal_error" if isinstance(given, str):
            return unknown("choice", given, fault["ctx"]["expected"].split("'")[1::2])
        case "float_parsing" | "int_parsing" if "," in str(given):
            return f"expected one number, not {given!r}; write decimals with a point, lists in []"
    return f"{fault['msg'].replace('Input should', 'must')}, not {_shown(given)}"


def _shown(value: Any) -> str:
    return "nothing" if value is None else repr(value)[:80]
