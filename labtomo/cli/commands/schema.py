"""`labtomo schema`."""

import json

import labtomo


def schema() -> None:
    """Print the JSON Schema of experiment files.

    With it, an editor can complete and check the keys as you type.
    """

    print(json.dumps(labtomo.config_schema(), indent=1))
