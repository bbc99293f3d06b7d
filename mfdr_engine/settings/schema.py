"""Check settings against the schemas, in plain words, and fill in their defaults."""

import copy
import difflib
import json
from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from itertools import islice
from typing import Any

import yaml
from jsonschema import Draft202012Validator, ValidationError, validators

from mfdr_engine.errors import InputError
from mfdr_engine.settings.urls import without_secrets
from mfdr_engine.settings.yaml_file import MAX_DEPTH, Unquoted
from mfdr_engine.support.installation import PROJECT

Schema = dict[str, Any]

MAX_NUMBER = 1e300

_INPUT_KEYS_OF_POOLS = {"factors", "residualize"}
_MAX_PROBLEMS = 20
_KINDS = {
    "array": "a list",
    "boolean": "true or false",
    "integer": "a whole number",
    "null": "null",
    "number": "a number",
    "object": "a mapping of keys to values",
    "string": "text (in quotes if it looks like a number)",
}
_BOUNDS = {"minimum": "at least", "maximum": "at most", "exclusiveMinimum": "above", "exclusiveMaximum": "below"}


@cache
def _load(name: str) -> Schema:
    text = (PROJECT / "workflow" / "schemas" / f"{name}.schema.yaml").read_text(encoding="utf-8")
    return yaml.load(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))


def analysis_keys() -> Schema:
    return _load("config")["$defs"]["analysis"]


def input_schema() -> Schema:
    """The keys that turn files into a cohort."""
    return _load("dataset")


def config_schema() -> Schema:
    schema = _load("config")
    shared = {key: entry for key, entry in dataset_schema()["properties"].items() if key not in ("name", "pool")}
    defaults = schema["properties"]["defaults"] | {"properties": shared, "additionalProperties": False}
    return schema | {"properties": schema["properties"] | {"defaults": defaults} | analysis_keys()}


def dataset_schema() -> Schema:
    schema = input_schema()
    properties = _load("config")["$defs"]["identity"] | schema["properties"] | analysis_keys()
    return schema | {"properties": properties, "required": ["name", *schema["required"]]}


def pool_schema() -> Schema:
    """A pool has no files of its own, so it takes only those keys of a dataset that concern the analysis."""
    schema, of_members = dataset_schema(), input_schema()["properties"].keys() - _INPUT_KEYS_OF_POOLS
    properties = {key: entry for key, entry in schema["properties"].items() if key not in of_members}
    return schema | {"properties": properties, "required": ["name", "pool"]}


def as_plain_data(settings: Mapping[str, Any], source: str, schema: Schema | None = None) -> dict[str, Any]:
    """The settings as JSON would hold them. What YAML left open is text wherever the schema allows text."""

    def plain(value: Any, schema: Schema, depth: int) -> Any:
        if depth > MAX_DEPTH:
            raise InputError(f"{source} is nested more than {MAX_DEPTH} levels deep. Check its indentation.")
        schema = schema.get("then", schema) if "type" not in schema else schema
        if isinstance(value, Mapping):
            known, other = schema.get("properties", {}), schema.get("additionalProperties") or {}
            return {
                json.dumps(key) if key is None or isinstance(key, bool) else str(key): plain(
                    item, known.get(key, other), depth + 1
                )
                for key, item in value.items()
            }
        if isinstance(value, list | tuple):
            return [plain(item, schema.get("items", {}), depth + 1) for item in value]
        if isinstance(value, Unquoted) and "string" not in schema.get("type", "string"):
            value = value.value
        if isinstance(value, int | float) and not abs(value) <= MAX_NUMBER:
            raise InputError(f"{source}: use finite numbers, no larger than {MAX_NUMBER:g}.")
        if hasattr(value, "tolist"):
            return plain(value.tolist(), schema, depth + 1)
        return value if value is None or isinstance(value, int | float) else str(value)

    return plain(settings, schema or dataset_schema(), 0)


def _unique_items(validator: Any, wanted: bool, items: Any, schema: Schema) -> Iterator[ValidationError]:
    """jsonschema's own check compares every pair, which a long list can make last for minutes."""
    if wanted and isinstance(items, list) and len(set(map(repr, items))) < len(items):
        yield ValidationError("repeated")


_Validator = validators.extend(Draft202012Validator, {"uniqueItems": _unique_items})


def find_problems(settings: Any, schema: Schema) -> list[str]:
    """One sentence for each of the first departures from the schema."""
    problems = (
        f"{where[1:]}: {text}" if (where := _key_path(error)) else text
        for error in _Validator(schema).iter_errors(settings)
        for text in _explain(error)
    )
    return list(dict.fromkeys(islice(problems, _MAX_PROBLEMS)))


def _key_path(error: ValidationError) -> str:
    return "".join(f"[{part}]" if isinstance(part, int) else f".{part[:100]}" for part in error.absolute_path)


def with_defaults(settings: Any, schema: Schema) -> Any:
    if isinstance(settings, dict):
        properties = schema.get("properties", {})
        defaults = {key: copy.deepcopy(entry["default"]) for key, entry in properties.items() if "default" in entry}
        return {key: with_defaults(value, properties.get(key, {})) for key, value in (defaults | settings).items()}
    if isinstance(settings, list):
        return [with_defaults(item, schema.get("items", {})) for item in settings]
    # JSON Schema lets 10.0 pass as an integer.
    return int(settings) if schema.get("type") == "integer" else settings


def suggest(word: object, known: Iterable[object]) -> str:
    options = [str(option) for option in known]
    if nearest := difflib.get_close_matches(str(word)[:100].lower(), options, n=1):
        return f"Did you mean `{nearest[0]}`?"
    return f"Choose from: {', '.join(options)}."


def _explain(error: ValidationError) -> Iterator[str]:
    value: Any = error.instance
    rule: Any = error.validator_value
    schema: Any = error.schema
    shown = without_secrets(json.dumps(value, ensure_ascii=False))[:100]
    match error.validator:
        case "additionalProperties":
            for key in sorted(value.keys() - schema["properties"].keys()):
                yield f"`{key[:100]}` is not a known key. {suggest(key, schema['properties'])}"
        case "required":
            yield from (f"`{key}` is missing. Add it." for key in rule if key not in value)
        case "enum":
            yield f"{shown} is not a known value. {suggest(value, rule)}"
        case "type":
            kinds = [rule] if isinstance(rule, str) else rule
            yield f"{shown} must be {' or '.join(_KINDS[kind] for kind in kinds)}."
        case str(bound) if bound in _BOUNDS:
            yield f"{shown} must be {_BOUNDS[bound]} {rule}."
        case "pattern" | "not" if "description" in schema:
            yield f"{shown} must be {schema['description']}."
        case "maxItems":
            yield f"{shown} must have at most {rule} entries."
        case "uniqueItems":
            yield f"{shown} names something twice. Remove the repeat."
        case _:
            yield f"{error.message[:300]}."
