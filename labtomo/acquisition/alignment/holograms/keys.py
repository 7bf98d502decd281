"""The `holograms` section of an aligned experiment file."""

from typing import Any

from labtomo.masks.holograms.layout import Holograms


def with_centres(keys: dict[str, Any] | None, layout: Holograms) -> dict[str, Any]:
    """The section's keys, with each region's centre and mirror as in the layout."""
    regions = dict((keys or {}).get("regions") or {})
    for region in layout.regions:
        regions[region.name] = (regions.get(region.name) or {}) | {
            "centre_px": [repr(value) for value in region.centre_px],
            "mirror": str(region.mirror).lower(),
        }
    return (keys or {}) | {"regions": regions}
