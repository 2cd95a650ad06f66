"""The pages of the Python reference: an index, and a page for each public name."""

import inspect

import fastfhs as ff

from . import public_api
from .markup import directive, heading, summary_table
from .public_api import shown_name

_INTRODUCTION = """\
These pages are made from the docstrings, which ``help()`` shows too. The examples assume:

.. code-block:: python

    import numpy as np
    import pandas as pd

    import fastfhs as ff

Results carry labels if the inputs did, and are plain arrays otherwise. VaR and ES are positive for
a loss. Where a pandas table is taken, so is one of polars or Arrow.

"""


def pages():
    """The text of each page, by its path without the suffix."""
    found, index = {}, heading("Python reference") + _INTRODUCTION
    for title, introduction, names in _sections():
        index += heading(title, "-") + f"{introduction}\n\n"
        index += directive("py:currentmodule", shown_name(next(iter(names))).rpartition(".")[0])
        index += summary_table(
            (f":py:obj:`~{shown_name(name)}`", _summary(thing)) for name, thing in names.items()
        )
        found |= {f"api/{_page_name(name)}": _page(name, thing) for name, thing in names.items()}
    listed = [page.removeprefix("api/") for page in found]
    return found | {"api/index": index + directive("toctree", "", [":hidden:"], listed)}


def _sections():
    """The title, the introduction and the names of each part of the index."""
    titles = ["Models", "Functions", "Other classes", "Errors and warnings"]
    parts = {title: {} for title in titles}
    for name, thing in sorted(public_api.exported(ff).items()):
        parts[_title_for(thing)][name] = thing
    parts["Other classes"] |= public_api.returned_fits()
    yield from ((title, "", names) for title, names in parts.items())
    for module in public_api.modules():
        if module is not ff:
            yield module.__name__, inspect.getdoc(module), public_api.exported(module)


def _title_for(thing):
    if not inspect.isclass(thing):
        return "Functions"
    if issubclass(thing, BaseException):
        return "Errors and warnings"
    return "Models" if issubclass(thing, ff.Model) else "Other classes"


def _page_name(name):
    """Some file systems ignore case, so a function's page must differ from a class's by more."""
    short = shown_name(name).removeprefix("fastfhs.")
    return f"class.{short}" if short.rpartition(".")[2][0].isupper() else short


def _summary(thing):
    if not callable(thing):
        return "A constant."
    return " ".join(inspect.getdoc(thing).partition("\n\n")[0].split())


def _page(name, thing):
    module, _, short = name.rpartition(".")
    text = heading(shown_name(name).removeprefix("fastfhs."))
    if not callable(thing):
        return text + directive("py:data", name, content=[f"``{thing!r}``"])
    if not inspect.isclass(thing):
        return text + directive("py:currentmodule", module) + directive("autofunction", short)
    members = [
        line
        for member_name, member in public_api.members(thing).items()
        for line in (f".. auto{'method' if callable(member) else 'property'}:: {member_name}", "")
    ]
    text += directive("py:currentmodule", shown_name(name).rpartition(".")[0])
    if name != shown_name(name):
        text += "A model's ``fit`` returns this class. It cannot be imported from ``fastfhs``.\n\n"
    text += directive("autoclass", short, content=members)
    if bases := [base for base in thing.__mro__[1:] if base in public_api.classes()]:
        text += f"It inherits the members of :class:`~{bases[0].__module__}.{bases[0].__name__}`.\n"
    return text
