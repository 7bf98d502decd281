"""Write an experiment anew as one file, in another folder and with a changed bench."""

import os
from contextlib import suppress
from pathlib import Path
from typing import Any, ClassVar

import yaml
from pydantic import BaseModel

from labtomo.bench.calibration_folder.panel_forms import straight_panel
from labtomo.config.experiment import Experiment
from labtomo.support.files.storage import publish


def experiment_keys(experiment: Experiment, folder: Path) -> dict[str, Any]:
    """The experiment's keys as they were written, for a file in that folder."""
    return dict(rebased(experiment.place.document.data, experiment.config, folder))


def bench_keys(experiment: Experiment) -> dict[str, Any]:
    """The bench's keys as they were written, inline or in a file of its own."""
    data = experiment.bench_place.document.data
    for key in experiment.bench_place.keys:
        data = data[str(key)]
    return dict(data)


def write_experiment(path: Path, header: str, keys: dict[str, Any]) -> None:
    """Write a new experiment file, with a comment at its top."""
    text = yaml.dump(keys, Dumper=_Dumper, sort_keys=False, allow_unicode=True)
    publish(path, (header + text).encode())


def rebased(data: Any, checked: object, folder: Path) -> Any:
    """A section's data, with each path made relative to another folder."""
    if isinstance(checked, Path):
        if data == checked.name and straight_panel(checked, sets_phase=True):
            return data  # words such as "2 pi at 213"
        path = checked.resolve()
        with suppress(ValueError):  # on Windows, another drive
            path = Path(os.path.relpath(path, folder.resolve()))
        return path.as_posix()
    if isinstance(checked, dict) and isinstance(data, dict):
        return {key: rebased(data[key], checked.get(key), folder) for key in data}
    if isinstance(checked, BaseModel) and isinstance(data, dict):
        return {key: rebased(data[key], getattr(checked, key, None), folder) for key in data}
    return data


class _Dumper(yaml.SafeDumper):
    """A config's scalars are all text, so only one that would read as null needs quotes."""

    yaml_implicit_resolvers: ClassVar = {  # type: ignore[misc]
        first: [(tag, pattern) for tag, pattern in resolvers if tag.endswith(":null")]
        for first, resolvers in yaml.SafeDumper.yaml_implicit_resolvers.items()
    }

    def represent_list(self, data: Any) -> yaml.SequenceNode:
        """A list stays on one line, as a config's are written."""
        return self.represent_sequence("tag:yaml.org,2002:seq", data, flow_style=True)


_Dumper.add_representer(list, _Dumper.represent_list)
