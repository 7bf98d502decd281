"""The keys that every bench with SLMs has."""

from typing import Annotated

from pydantic import Field

from labtomo.config.bench import DeviceConfig
from labtomo.config.fields import Section, Whole
from labtomo.support import limits

Pixels = Annotated[Whole, Field(ge=1, le=limits.MAX_PANEL_PX)]


class PanelBenchKeys(Section):
    """With either kind of panels, this key goes under `bench`."""

    slm: DeviceConfig | None = None
    """The driver of the panels, with its keys."""
