"""Finding every kernel, and compiling them in a process that does nothing else.

Run as a module, it compiles each kernel named on a line of its input, and answers with that name.
"""

import importlib
import pkgutil
import sys

from .jit import KERNELS, Kernel

_PACKAGE = __spec__.name.rsplit(".", 2)[0]


def all_kernels() -> dict[str, Kernel]:
    """Every kernel in the package, in the order of their full names."""
    package = importlib.import_module(_PACKAGE)
    for module in pkgutil.walk_packages(package.__path__, f"{_PACKAGE}."):
        importlib.import_module(module.name)
    return dict(sorted(KERNELS.items()))


def serve() -> None:
    """Compile the kernels that are named on standard input, until that is closed."""
    for line in sys.stdin:
        name = line.strip()
        importlib.import_module(name.rpartition(".")[0])
        KERNELS[name].compile()
        print(name, flush=True)


if __name__ == "__main__":
    serve()
