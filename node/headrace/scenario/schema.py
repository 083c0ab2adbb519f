"""The JSON Schema of scenarios, derived from their sections."""

import ast
from functools import cache
from inspect import getsource
from itertools import pairwise

from msgspec import NODEFAULT

from headrace.scenario.assembly import ScenarioKeys
from headrace.scenario.forms import Form, JsonSchema, Section, SectionKey, Sections, sections


def scenario_schema() -> JsonSchema:
    about = {"$schema": "http://json-schema.org/draft-07/schema#", "title": "Headrace scenario"}
    return about | schema_of(ScenarioKeys)


def schema_of(section: type[Section]) -> JsonSchema:
    definitions: dict[str, JsonSchema] = {}

    def describe(form: Form) -> JsonSchema:
        if not isinstance(form, Sections):
            return form.schema(describe)
        if (name := "_or_".join(kind.__name__ for kind in form.kinds)) not in definitions:
            definitions[name] = {}  # a section may contain its own kind
            short = form.schema(describe)["anyOf"]
            definitions[name] = {"anyOf": [*map(mapping, form.shapes()), *short]}
        return {"$ref": f"#/definitions/{name}"}

    def mapping(keys: list[SectionKey]) -> JsonSchema:
        return {
            "type": "object",
            "properties": {key.name: _property(key, describe(key.form)) for key in keys},
            "required": [key.name for key in keys if key.default is NODEFAULT],
            "additionalProperties": False,
        }

    [top] = sections(section).shapes()
    return {**mapping(top), "definitions": definitions}


def _property(key: SectionKey, value: JsonSchema) -> JsonSchema:
    found: JsonSchema = {
        "anyOf": [value] if key.default is NODEFAULT else [value, {"type": "null"}]
    }
    if description := _docstrings(key.section).get(key.attribute):
        found["description"] = " ".join(description.split())
    if isinstance(key.default, str | int | float) and key.default != "":
        found["default"] = key.default
    return found


@cache
def _docstrings(section: type) -> dict[str, str]:
    """Of its fields, which Python does not keep."""
    found = {}
    for base in section.__mro__:
        if issubclass(base, Section):
            definition = ast.parse(getsource(base)).body[0]
            for statements in pairwise(ast.iter_child_nodes(definition)):
                match statements:
                    case ast.AnnAssign(ast.Name(name)), ast.Expr(ast.Constant(str(text))):
                        found[name] = text
    return found
