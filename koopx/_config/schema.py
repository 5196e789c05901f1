"""The config's JSON schema. ``python -m koopx._config.schema`` prints it."""

import json

from koopx._config.models import Config


def schema_text() -> str:
    schema = {
        "$schema": "https://json-schema.org/draft/2020-12/schema"
    } | Config.model_json_schema()
    return json.dumps(schema, indent=2, ensure_ascii=False)


if __name__ == "__main__":
    print(schema_text())
