"""What `check` and `align` tell a technician to do if a bench is dark."""

from labtomo.bench import Setup

NO_COINCIDENCES = (
    "both arms have light, but there are no coincidences beyond the accidental ones: set the delay "
    "between the counter's two channels, and check its window. If those are right, see that both "
    "arms collect the same pairs, with 'labtomo show'"
)


def why_dark(setup: Setup, dark_hz: float) -> str:
    """The cure if gratings give no more light than the `dark_hz` of flat panels."""
    source = setup.light_source
    if dark_hz > source.stray_counts * source.exposure_per_s:
        return (
            "turning the gratings off does not dim the light: shut out stray light, raise a "
            "threshold that lies in the noise, and see that the first order is collected and not "
            "the plain reflection"
        )
    return (
        "no light: check the source and its attenuators; that the detector is on and its pulses "
        f"cross the counter's threshold{source.darkness_advice}. If all that is so, see that "
        "the light is polarised along the panel's working axis, and couple the first order with "
        "'labtomo show'"
    )
