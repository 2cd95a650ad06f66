"""Every released name, argument, member, command and flag is still there."""

import inspect

import pytest

import fastfhs as ff

from . import interface
from .files import read_recording
from .library_cases import fit_makers
from .objects import MODELS, instances

pytestmark = pytest.mark.filterwarnings("ignore::fastfhs.DataWarning")

SIGNATURES = read_recording("signatures.json")
MEMBERS = read_recording("members.json")
FIELDS = read_recording("fields.json")
FIT_MEMBERS = read_recording("fit-members.json.gz")


@pytest.fixture(scope="module")
def examples():
    return instances()


@pytest.mark.parametrize("path", SIGNATURES)
def test_a_released_name_is_exported_and_takes_its_released_arguments(path):
    module, _, name = path.rpartition(".")
    assert name in interface.look_up(module).__all__
    thing = interface.look_up(path)
    if SIGNATURES[path] is not None:
        interface.assert_accepts(interface.parameters_of(thing), SIGNATURES[path])


def test_classes_keep_their_public_bases():
    for path, bases in read_recording("bases.json").items():
        assert set(bases) <= {base.__name__ for base in interface.look_up(path).__mro__}, path


@pytest.mark.parametrize("name", MEMBERS)
def test_a_class_keeps_its_members_and_the_order_of_its_fields(examples, name):
    interface.assert_members(examples[name], MEMBERS[name])
    fields = interface.public_fields(examples[name])
    assert [field for field in fields if field in FIELDS[name]] == FIELDS[name]


@pytest.mark.parametrize("name", FIT_MEMBERS)
def test_every_kind_of_fit_keeps_its_members(name):
    makers = fit_makers(MODELS[name])
    for kind, members in FIT_MEMBERS[name].items():
        fit = makers[kind]()
        assert isinstance(fit, ff.Fit), kind
        interface.assert_members(fit, members)


def test_commands_keep_their_flags_and_choices():
    commands = interface.commands()
    released = read_recording("flags.json")
    for name, before in released.items():
        command, flag = name.split(" ")
        now = commands[command][flag]
        assert now["nargs"] == before["nargs"] or (before["nargs"], now["nargs"]) == (None, "+")
        if now["choices"] is not None:
            assert before["choices"] is not None, name
            assert set(before["choices"]) <= set(now["choices"]), name
    for command in {name.split(" ")[0] for name in released}:
        for flag, now in commands[command].items():
            assert not now["required"] or released[f"{command} {flag}"]["required"], flag


def test_public_classes_report_a_public_module():
    exported = [getattr(ff, name) for name in ff.__all__]
    for module in [ff, *filter(inspect.ismodule, exported)]:
        for name in module.__all__:
            if inspect.isclass(thing := getattr(module, name)):
                assert thing.__module__ in ("fastfhs", module.__name__), name
                assert interface.look_up(f"{thing.__module__}.{thing.__qualname__}") is thing


@pytest.mark.parametrize(
    "changed",
    [
        lambda b, a=1, *, c=2: None,
        lambda a, b=5, *, c=2: None,
        lambda a, b=1: None,
        lambda a, *, b=1, c=2: None,
        lambda a, new=0, b=1, *, c=2: None,
        lambda a, b=1, *, c=2, new: None,
    ],
)
def test_the_comparison_of_signatures_notices_a_break(changed):
    released = interface.parameters_of(lambda a, b=1, *, c=2: None)
    interface.assert_accepts(interface.parameters_of(lambda a, b=1, d=0, *, c=2: None), released)
    with pytest.raises(AssertionError):
        interface.assert_accepts(interface.parameters_of(changed), released)
