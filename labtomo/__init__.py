"""Quantum state tomography of a D-dimensional photon.

The names in __init__.pyi are the public API, with `labtomo.events`, and with `labtomo.bench`,
`labtomo.config.fields` and `labtomo.drivers.link` for writing drivers. They load on first use, so
the command line starts fast.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
