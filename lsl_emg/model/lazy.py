"""NumPy, imported on first use.

The flags of a command come from the modules that declare them. Those modules take `np` from here,
so that `--help` need not wait for it.
"""

import importlib
from typing import TYPE_CHECKING, Any

__all__ = ["np"]

if TYPE_CHECKING:
    import numpy as np
else:

    class _NumPy:
        def __getattr__(self, name: str) -> Any:
            return getattr(importlib.import_module("numpy"), name)

    np = _NumPy()
