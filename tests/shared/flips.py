"""Flip single bits of a run file, and see what its reader makes of each."""

import io
from dataclasses import fields, is_dataclass, replace

import h5py
import numpy as np

from labtomo import InputError
from labtomo.runfile.reader import read_image


def spans(image):
    """The bytes of each dataset that has any, by name."""
    found = {}

    def visit(name, item):
        if isinstance(item, h5py.Dataset) and item.nbytes:
            found[name] = range(item.id.get_offset(), item.id.get_offset() + item.nbytes)

    with h5py.File(io.BytesIO(image)) as file:
        file.visititems(visit)
    return found


def structure(image):
    """The offsets of the bytes that belong to no dataset."""
    own = np.ones(len(image), dtype=bool)
    for span in spans(image).values():
        own[span.start : span.stop] = False
    return np.flatnonzero(own)


def flipped(image, offset, bit):
    changed = bytearray(image)
    changed[offset] ^= 1 << bit
    return bytes(changed)


def flip(path, name, byte=0, bit=0):
    image = path.read_bytes()
    path.write_bytes(flipped(image, spans(image)[name][byte], bit))


def without_record(image):
    """As an earlier labtomo wrote it."""
    return flipped(image, spans(image)["recovery"][0], 0)


def content(value):
    """Everything in a run, in a form that can be compared. Stand-ins are no part of it."""
    if is_dataclass(value):
        parts = {f.name: getattr(value, f.name) for f in fields(value) if f.name != "clock"}
        if "chosen" in parts:
            parts |= {"masks": value.masks[value.chosen], "kets": value.kets[value.chosen_kets]}
        return {name: content(part) for name, part in parts.items()}
    if isinstance(value, tuple):
        return [content(part) for part in value]
    return value.tobytes() if isinstance(value, np.ndarray) else value


def outcome(path, image, sound, **how):
    """What becomes of a changed image of the run `sound`. Fails if the change gets through."""
    try:
        run = read_image(path, image, **how)
    except InputError as error:
        assert "damaged" in str(error)
        return "refused"
    if not run.damage:
        assert content(run) == content(sound)
        return "same"
    done, was = run.readings.done, sound.readings.done
    assert not (done & ~was).any()
    assert set(np.flatnonzero(was & ~done)) <= set(run.damage.points)
    for name, column in vars(run.readings).items():
        assert (column[done] == getattr(sound.readings, name)[done]).all()
    shown = run.programme.plan.mask[done]
    assert (run.programme.masks[shown] == sound.programme.masks[shown]).all()
    assert run.simulated == sound.simulated
    if not (run.damage.points or run.damage.fixed or run.damage.log):
        assert content(replace(run, damage=sound.damage)) == content(sound)
        return "restored"
    return "named"
