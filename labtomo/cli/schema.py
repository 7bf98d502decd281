"""`labtomo schema`."""

import json


def schema() -> None:
    """Print the JSON Schema of experiment files.

    With it, an editor can complete and check the keys as you type.
    """
    from labtomo.config.editor_schema import config_schema

    print(json.dumps(config_schema(), indent=1))
