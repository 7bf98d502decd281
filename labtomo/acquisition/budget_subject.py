"""The experiment that a plan is made for: a design, on a bench."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from labtomo.config.bench import BenchConfig
from labtomo.config.experiment import Experiment, ExperimentConfig, read_experiment
from labtomo.config.scheme import SchemeConfig
from labtomo.config.validation import Place
from labtomo.schemes.design import Design
from labtomo.states import normalised
from labtomo.support.text_files import TextFile
from labtomo.support.yaml_tree import Document, read_yaml

_PAPER_BENCH = Document(TextFile(Path("the ideal bench"), ""), {"simulator": "ideal"}, {})


def subject(design: Design, path: str | os.PathLike[str] | None) -> tuple[Experiment, bool]:
    """The experiment of a file, with the design's fiducial; and whether it has the file's state.

    A bench file, an experiment of another dimension, or none gets a random state on that bench.
    """
    scheme = SchemeConfig(fiducial=tuple(design.fiducial))
    place = Place(_PAPER_BENCH if path is None else read_yaml(Path(path)))
    if path is not None and "bench" in place.document.data:
        given = read_experiment(path)
        if given.config.dimension == design.dimension:
            return changed(given, scheme=scheme), True
        bench, place = given.bench, given.bench_place
    else:
        bench = place.validate(BenchConfig, place.document.data)
    state = normalised(np.random.default_rng(0).normal(size=2 * design.dimension).view(complex))
    config = ExperimentConfig.model_validate(
        {"dimension": design.dimension, "state": tuple(state), "bench": bench, "scheme": scheme}
    )
    return Experiment(config, state, bench, place, place), False


def changed(experiment: Experiment, **keys: object) -> Experiment:
    """The experiment with some of its top-level keys replaced."""
    return replace(experiment, config=experiment.config.model_copy(update=keys))
