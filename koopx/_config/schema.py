"""The config's JSON schema. ``python -m koopx._config.schema`` prints it."""

import ast
import inspect
import json
from collections.abc import Iterator
from itertools import pairwise

from koopx._config.models import Config
from koopx._settings.validation import Settings


def schema_text() -> str:
    schema = {
        "$schema": "https://json-schema.org/draft/2020-12/schema"
    } | Config.model_json_schema()
    definitions = schema["$defs"] | {Config.__name__: schema}
    for model in _descendants(Settings):
        for user in (model, *_descendants(model)):
            for key, text in _descriptions(model) if user.__name__ in definitions else ():
                definitions[user.__name__]["properties"][key]["description"] = text
    return json.dumps(schema, indent=2, ensure_ascii=False)


def _descendants(model: type) -> list[type]:
    children: list[type] = model.__subclasses__()
    return [each for child in children for each in (child, *_descendants(child))]


def _descriptions(model: type) -> Iterator[tuple[str, str]]:
    """Yield each field that has a docstring under it, with that text."""
    [definition] = ast.parse(inspect.getsource(model)).body
    for pair in pairwise(getattr(definition, "body", [])):
        match pair:
            case ast.AnnAssign(target=ast.Name(id=key)), ast.Expr(ast.Constant(str(text))):
                yield key, inspect.cleandoc(text)


if __name__ == "__main__":
    print(schema_text())
