"""Value-at-Risk, expected shortfall and margin by filtered historical simulation."""

import importlib
from typing import TYPE_CHECKING

from ._base.released_paths import register_released_paths
from ._base.version import __version__ as __version__

if TYPE_CHECKING:
    from ._api import *  # noqa: F403
else:
    # The public names load on first use, so that `fastfhs --help` need not import Numba or pandas.

    def __getattr__(name: str) -> object:
        if name == "__all__" or not name.startswith("_"):
            api = importlib.import_module("._api", __name__)
            globals().update({each: getattr(api, each) for each in (*api.__all__, "__all__")})
        if name not in globals():
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return globals()[name]

    def __dir__() -> list[str]:
        return [*__getattr__("__all__"), "__version__"]


register_released_paths()
