"""Every public name has a complete NumPy-style docstring, whose examples print what they show."""

import ast
import doctest
import inspect
import re
import sys
import typing
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from numpydoc.docscrape import NumpyDocString

import fastfhs as ff
from docs.site import public_api


def documented():
    """Each public function, class, method and property by name, with its class if it has one."""
    for name, thing in public_api.everything().items():
        if inspect.isclass(thing) or inspect.isfunction(thing):
            yield name, thing, None
        if inspect.isclass(thing):
            for member_name, member in public_api.members(thing).items():
                yield f"{name}.{member_name}", member, thing


DOCUMENTED = {name: (thing, owner) for name, thing, owner in documented()}
MADE_BY_THE_LIBRARY = (ff.Account, ff.Snapshot, ff.charges.Accounts)  # from private objects


def own_text(thing):
    """The docstring, unless it is inherited, or made up by `dataclass` or `NamedTuple`."""
    text = inspect.cleandoc(thing.__doc__ or "")
    is_made_up = inspect.isclass(thing) and re.fullmatch(rf"{thing.__name__}\(.*\)", text)
    return "" if is_made_up else text


def parameters_of(thing):
    """The default of each public parameter.

    Settings that are typed as `**settings: Unpack[...]` count one by one, unless the docstring
    describes them together.
    """
    if inspect.isclass(thing) and issubclass(thing, (BaseException, *MADE_BY_THE_LIBRARY)):
        return {}
    found = {}
    for name, parameter in inspect.signature(thing).parameters.items():
        if "Unpack[" in str(parameter.annotation) and f"**{name}" not in own_text(thing):
            (settings,) = typing.get_args(typing.get_type_hints(thing)[name])
            found |= dict.fromkeys(settings.__annotations__, parameter.empty)
        elif name not in ("self", "cls") and not name.startswith("_"):
            found[name] = parameter.default
    return found


def entries(section):
    """The entries of a section by name. One entry may describe several, as in `pnl, var`."""
    return {name.strip(" *"): entry for entry in section for name in entry.name.split(",")}


def parameter_faults(thing, sections):
    """A class that only the library builds may describe its fields under Attributes."""
    parameters, listed = parameters_of(thing), entries(sections["Parameters"])
    attributes = entries(sections["Attributes"]) if inspect.isclass(thing) else {}
    described = attributes | listed
    yield from (f"{name} is undocumented" for name in parameters if name not in described)
    yield from (f"{name} is not a parameter" for name in listed if name not in parameters)
    yield from (f"{name} has no description" for name, entry in described.items() if not entry.desc)
    for name in (name for name in listed if name in parameters):
        text = " ".join([listed[name].type, *listed[name].desc])
        is_optional = parameters[name] is not inspect.Parameter.empty
        if is_optional and not re.search(r"default|optional|\b[Aa]s (in|for) ", text):
            yield f"the default of {name} is not stated"
        try:
            stated = ast.literal_eval(listed[name].type.partition("default ")[2])
        except (SyntaxError, ValueError):
            continue  # no default is stated, or one in words
        if is_optional and stated != parameters[name]:
            yield f"the default of {name} is {parameters[name]!r}, not {stated!r}"


def needs_example(thing, owner, sections):
    """Exempt are what takes no arguments, results, and a method that its class's example shows."""
    if inspect.isclass(thing):
        return bool(sections["Parameters"])
    if owner is None:
        return True
    shown = re.search(rf"(?m)^\s*(>>>|\.\.\.) .*\b{thing.__name__}\(", own_text(owner))
    return bool(parameters_of(thing)) and not shown


def faults(thing, owner=None):
    text = own_text(thing)
    if not text:
        return ["there is no docstring"]
    if not callable(thing):  # a property
        return []
    sections = NumpyDocString(text)
    found = list(parameter_faults(thing, sections))
    gives_nothing = inspect.isclass(thing) or thing.__annotations__.get("return") in (None, "None")
    if not (gives_nothing or sections["Returns"] or sections["Yields"]):
        found.append("there is no Returns section")
    if needs_example(thing, owner, sections) and ">>> " not in "".join(sections["Examples"]):
        found.append("there is no example")
    return found


def failures_of_examples(name, text):
    """What doctest has to say about the examples in a docstring: nothing, if they are right."""
    test = doctest.DocTestParser().get_doctest(text, {"ff": ff, "np": np, "pd": pd}, name, name, 0)
    report = []
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.NORMALIZE_WHITESPACE)
    runner.run(test, out=report.append)
    return "".join(report)


@pytest.mark.parametrize("name", DOCUMENTED)
def test_the_docstring_is_complete(name):
    assert faults(*DOCUMENTED[name]) == []


def written_annotations(thing):
    """The annotations of a class's fields and constructor, a property or a function, as text."""
    if inspect.isclass(thing):
        fields = {name: str(kind) for name, kind in inspect.get_annotations(thing).items()}
        constructor = vars(thing).get("__init__")
        return (written_annotations(constructor) if constructor else {}) | fields
    code = getattr(thing, "fget", None) or getattr(thing, "func", thing)
    parameters = inspect.signature(code).parameters.values()
    free = [each.name for each in parameters if each.kind is each.VAR_KEYWORD]
    return {name: str(kind) for name, kind in code.__annotations__.items() if name not in free}


def test_no_public_argument_or_result_is_typed_as_any():
    vague = [
        f"{name}: {argument}"
        for name, (thing, _) in DOCUMENTED.items()
        for argument, kind in written_annotations(thing).items()
        if re.fullmatch(r"(typing\.)?Any( \| None)?", kind) and not argument.startswith("_")
    ]
    assert vague == []


WITH_EXAMPLES = {name: own_text(thing) for name, (thing, _) in DOCUMENTED.items()} | {
    module.__name__: own_text(module) for module in public_api.modules()
}


@pytest.mark.parametrize("name", [name for name, text in WITH_EXAMPLES.items() if ">>>" in text])
def test_the_examples_print_what_they_show(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    report = failures_of_examples(name, WITH_EXAMPLES[name])
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")
    assert not report, report


def test_names_are_found_in_submodules_private_bases_and_returned_fits():
    endings = ["stats.kupiec", "Risk.var", "GARCH.filter", "DeltaGammaVega.__call__"]
    for ending in [*endings, "ParametricFit.deviation", "MonteCarloFit.extend"]:
        assert any(name.endswith(f".{ending}") for name in DOCUMENTED), ending


def test_each_kind_of_fault_is_noticed():
    def careless(level: float = 0.99, window: int = 500, seed: int = 0) -> float:
        """Do something.

        Parameters
        ----------
        level : float, default 0.95
            The level.
        days : int
        seed : int
            The seed.
        """

    @dataclass
    class Bare:
        decay: float

    assert faults(careless) == [
        "window is undocumented",
        "days is not a parameter",
        "days has no description",
        "the default of level is 0.99, not 0.95",
        "the default of seed is not stated",
        "there is no Returns section",
        "there is no example",
    ]
    assert faults(Bare) == faults(property(lambda self: 1)) == ["there is no docstring"]
    Bare.__doc__ = "A model."
    assert faults(Bare) == ["decay is undocumented"]
    assert "Expected:" in failures_of_examples("wrong", ">>> 1 + 1\n3")
