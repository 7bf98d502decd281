"""`simulator: wave`: a sub-pixel field, followed through the panels and relays to the pinhole."""

from .bench import WaveBench

__all__ = ["WaveBench"]
