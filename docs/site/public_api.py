"""Finding every public name, for the reference and for the checks of the docstrings."""

import inspect
from functools import cached_property

import fastfhs as ff

_FOR_THE_LIBRARY = {"check_names"}  # methods that our own modules call, and users do not


def modules(module=ff):
    """The package, and each module that an `__all__` lists."""
    yield module
    for name in module.__all__:
        if inspect.ismodule(getattr(module, name)):
            yield from modules(getattr(module, name))


def exported(module):
    """The classes, functions and constants in a module's `__all__`, by their full names."""
    found = {f"{module.__name__}.{name}": getattr(module, name) for name in module.__all__}
    return {name: thing for name, thing in found.items() if not inspect.ismodule(thing)}


def returned_fits():
    """The kinds of `Fit` that models return, though no module exports them."""
    found, pending = {}, ff.Fit.__subclasses__()
    while pending:
        kind = pending.pop()
        pending += kind.__subclasses__()
        if kind.__module__.startswith("fastfhs._") and not kind.__subclasses__():
            found[f"{kind.__module__}.{kind.__name__}"] = kind
    return dict(sorted(found.items()))


def everything():
    """All that `exported` and `returned_fits` find."""
    found = {name: thing for module in modules() for name, thing in exported(module).items()}
    return found | returned_fits()


def shown_name(name):
    """The name under which the site knows a thing. A returned fit's private module is left out."""
    return f"fastfhs.{name.rpartition('.')[2]}" if "._" in name else name


def classes():
    return [thing for thing in everything().values() if inspect.isclass(thing)]


def members(kind):
    """The public methods and properties that are documented under this class.

    They include those of its private bases. A member of a public base is documented under that
    base, unless the class overrides it with a docstring of its own.
    """
    public_bases = [base for base in kind.__mro__[1:] if base in classes()]
    elsewhere = {ancestor for base in public_bases for ancestor in base.__mro__}
    found = {}
    for owner in reversed(kind.__mro__):
        if owner in elsewhere or not owner.__module__.startswith("fastfhs"):
            continue
        for name, member in vars(owner).items():
            member = getattr(member, "__func__", member)  # inside a class or static method
            is_public = name == "__call__" or not (name.startswith("_") or name in _FOR_THE_LIBRARY)
            is_code = inspect.isfunction(member) or isinstance(member, property | cached_property)
            inherits = not member.__doc__ and any(hasattr(base, name) for base in public_bases)
            if is_public and is_code and not inherits:
                found[name] = member
    return found
