"""`labtomo schema`."""

import json


def schema() -> None:
    """Print the JSON Schema of experiment files, for editors."""
    from labtomo.config.editor_schema import config_schema

    print(json.dumps(config_schema(), indent=1))
