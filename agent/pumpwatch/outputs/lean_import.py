"""Importing a few modules of a large package, for a gateway with little memory."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec, module_from_spec


@contextmanager
def without_initialisers(root: str, *subpackages: str) -> Iterator[None]:
    """Imports in this block pass over the `__init__.py` of these packages. A later import gets the whole of them."""
    if root in sys.modules:
        yield
        return
    try:
        for name in (root, *subpackages):
            if spec := find_spec(name):
                sys.modules[name] = module_from_spec(spec)
        yield
    finally:
        for name in [name for name in sys.modules if name.partition(".")[0] == root]:
            del sys.modules[name]
