"""Every public name is documented in numpy's style, and its example runs as it is written."""

import doctest
import inspect
import re
from functools import cached_property, partialmethod

import pytest
from sphinx.ext.napoleon import Config
from sphinx.ext.napoleon.docstring import NumpyDocstring

import mafia_engine
from mafia_engine import rules
from mafia_engine.analysis import fits, scaling
from mafia_engine.reproduction import reproduce
from mafia_tui import launch
from mafia_tui.app import Viewer
from tests.test_public_surface import BUILT_BY_USERS, members

PACKAGES = {"mafia_engine": mafia_engine, "mafia_engine.rules": rules}
EXPORTED = {name: getattr(each, name) for each in PACKAGES.values() for name in each.__all__}
FUNCTIONS = {name: value for name, value in EXPORTED.items() if inspect.isfunction(value)}
CLASSES = {name: value for name, value in EXPORTED.items() if inspect.isclass(value)}
WITH_EXAMPLES = "Auditor", "Game", "GameState", "MeanField", "Rules", "Setup"


def own_docstring(thing):
    """Not an inherited one, which would describe something else."""
    return inspect.cleandoc(thing.__doc__ or "")


def described(thing, field):
    """The names that the site will show with a description. `field` is "param" or "ivar"."""
    text = str(NumpyDocstring(own_docstring(thing), Config(napoleon_use_ivar=True)))
    return {name.lstrip("*\\") for name in re.findall(rf"^:{field} ([^:]+): +\S", text, re.M)}


def parameters(function):
    return set(inspect.signature(function).parameters) - {"self"}


def public_members(kind):
    names = [re.match(r"\w+", line)[0] for line, _ in members(kind)]
    if issubclass(kind, Exception):
        names += vars(kind("message"))
    return {name: inspect.getattr_static(kind, name, None) for name in names}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_describes_its_parameters_and_result(name):
    function = FUNCTIONS[name]
    assert described(function, "param") == parameters(function)
    has_result = inspect.signature(function).return_annotation is not None
    assert bool(re.search(r"^(Returns|Yields)\n-", own_docstring(function), re.M)) == has_result


@pytest.mark.parametrize("name", CLASSES)
def test_a_class_describes_its_attributes_and_methods(name):
    kind = CLASSES[name]
    fields = set()
    for member_name, member in public_members(kind).items():
        if isinstance(member, (property, cached_property)):
            assert own_docstring(member), member_name
        elif inspect.isroutine(member):
            method = getattr(kind, member_name)
            assert own_docstring(method), member_name
            assert described(method, "param") == parameters(method), member_name
        else:
            fields.add(member_name)
    # A value that is both an argument and an attribute is described once, as either.
    arguments = parameters(kind) if name in BUILT_BY_USERS else set()
    assert described(kind, "param") <= arguments
    assert described(kind, "param") | described(kind, "ivar") == fields | arguments


@pytest.mark.parametrize("name", PACKAGES)
def test_a_package_describes_the_values_that_cannot_have_a_docstring(name):
    package = PACKAGES[name]
    assert described(package, "ivar") == set(package.__all__) - {*FUNCTIONS, *CLASSES}


async def quit_at_once(pilot):
    pilot.app.exit()


@pytest.mark.parametrize("name", [*PACKAGES, *FUNCTIONS, *WITH_EXAMPLES])
def test_the_example_runs(name, tmp_path, monkeypatch):
    text = own_docstring((PACKAGES | EXPORTED)[name])
    assert re.search(r"^Examples\n-+\n(?s:.*)>>> ", text, re.M) and "SKIP" not in text
    monkeypatch.chdir(tmp_path)
    if name == "view":
        monkeypatch.setattr(launch, "require_terminal", lambda: None)
        headless = partialmethod(Viewer.run, headless=True, auto_pilot=quit_at_once)
        monkeypatch.setattr(Viewer, "run", headless)
    if "reproduce_paper(" in text:  # its pictures and bootstraps are slow, and tested elsewhere
        monkeypatch.setattr(reproduce, "rendered_as", lambda panels, formats: {})
        monkeypatch.setattr(fits, "RESAMPLES", 10)
        monkeypatch.setattr(scaling, "RESAMPLES", 10)

    example = doctest.DocTestParser().get_doctest(text, {"__name__": "__main__"}, name, None, 0)
    report = []
    failed, _ = doctest.DocTestRunner(verbose=False).run(example, out=report.append)
    assert not failed, "".join(report)
