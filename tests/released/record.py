"""Record what version 0.1.0 offers and computes, into the folder recorded/.

The recording must come from the released code, commit 4e6cde5, and never from this one. From the
root of the repository:

    git worktree add ../fastfhs-0.1.0 4e6cde5
    cd tests
    PYTHONPATH=../../fastfhs-0.1.0 python -m released.record

Use an environment that has the dependencies. Run it again only to add a case, and never to make a
failing test pass. Later versions may add arguments, flags, columns, keys and dataclass fields, but
may not remove or reorder any.
"""

import inspect
import pickle
import platform
import shutil
import sys
import tempfile
import warnings
from pathlib import Path

import pandas as pd

import fastfhs as ff

from . import command_cases, interface, objects
from .figures import flatten
from .files import RECORDED, write_recording
from .library_cases import fit_makers, model_cases, other_cases, with_warnings


def record_interface():
    names = [
        f"{module}.{name}"
        for module in interface.MODULES
        for name in interface.look_up(module).__all__
    ]
    things = {name: interface.look_up(name) for name in names}
    write_recording("signatures.json", {k: interface.parameters_of(v) for k, v in things.items()})
    write_recording(
        "bases.json",
        {
            name: [base.__name__ for base in thing.__mro__[1:-1] if _is_public(base)]
            for name, thing in things.items()
            if inspect.isclass(thing)
        },
    )
    instances = objects.instances().items()
    write_recording("members.json", {k: interface.members_of(v) for k, v in instances})
    write_recording("fields.json", {k: interface.public_fields(v) for k, v in instances})
    fits = {
        name: {kind: interface.members_of(fit) for kind, (fit, _) in _run(fit_makers(model))}
        for name, model in objects.MODELS.items()
    }
    write_recording("fit-members.json.gz", fits)
    flags = {
        f"{command} {flag}": accepted
        for command, each in interface.commands().items()
        for flag, accepted in each.items()
    }
    write_recording("flags.json", flags)


def record_figures():
    groups = {name: model_cases(model) for name, model in objects.MODELS.items()}
    figures = {
        group: {
            case: {"figures": flatten(result), "warnings": categories}
            for case, (result, categories) in _run(cases)
        }
        for group, cases in {**groups, "other": other_cases()}.items()
    }
    assert list(figures["other"]) == list(other_cases())
    write_recording("library.json.gz", figures)


def record_pickles():
    # Labels as Python strings, so that a pickle needs neither pyarrow nor pandas 3 to load.
    with pd.option_context("future.infer_string", False):
        for cached in objects.prices, objects.returns_with_gaps, objects.returns, objects.positions:
            cached.cache_clear()
        things = objects.objects_to_pickle()
        pickles = {name: pickle.dumps(thing).hex() for name, thing in things.items()}
    write_recording("pickles.json.gz", pickles)
    margins = {name: flatten(objects.margin_with(thing)) for name, thing in things.items()}
    write_recording("pickle-margins.json.gz", margins)


def record_commands():
    for name in command_cases.PREVIOUS_FILES:
        _keep(name, f"{command_cases.EARLIER_MARGIN} --out {name}")
    for name, command in command_cases.COMMANDS_WITH_RECORDS.items():
        _keep(name, f"{command} --record {name}")
        _forget_the_machine(RECORDED / name)
    later = [f"{command_cases.LATER_MARGIN} --previous {x}" for x in command_cases.PREVIOUS_FILES]
    outputs = {}
    for command in [*command_cases.COMMANDS, *later]:
        try:
            tables, warned = command_cases.outputs_of(command)
        except AssertionError as refusal:
            print(f"Left out: {refusal}")
        else:
            outputs[command] = {"figures": flatten(tables), "warned": warned}
    write_recording("commands.json.gz", outputs)
    for command in command_cases.REFUSED_COMMANDS:
        assert command_cases.run(command)[0] == 1, command


def _run(cases):
    """The name and outcome of each case that the released code does not refuse."""
    for name, call in cases.items():
        try:
            yield name, with_warnings(call)
        except (ff.InputError, AttributeError):
            continue


def _is_public(base):
    return base.__module__ == "builtins" or base.__name__ in ff.__all__


def _keep(name, command):
    code, _, err = command_cases.run(command)
    assert code == 0, err
    shutil.copy(name, RECORDED)


def _forget_the_machine(path):
    path.write_text(path.read_text().replace(platform.platform(), platform.system()))


if __name__ == "__main__":
    if not (Path(ff.__file__).parent / "_errors.py").exists():
        sys.exit(f"{ff.__file__} is not the released code. See the top of record.py.")
    warnings.simplefilter("ignore")
    record_interface()
    record_figures()
    with tempfile.TemporaryDirectory() as folder, command_cases.among_inputs(folder):
        record_commands()
    record_pickles()
