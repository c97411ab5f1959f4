"""What each physics means in a case file. Nothing else in the application knows their names.

Every module of this folder that has a `DECLARATION` adds a physics.
"""

from importlib import import_module
from pkgutil import iter_modules

from dolfinx_mortar.application.physics.declaration import Declaration

_modules = [import_module(f"{__name__}.{module.name}") for module in iter_modules(__path__)]
#: By the value of the key `physics`.
PHYSICS: dict[str, Declaration] = {
    module.DECLARATION.model.name: module.DECLARATION
    for module in _modules
    if hasattr(module, "DECLARATION")
}
