"""Every public function and class explains its arguments, its result and its errors."""

import dataclasses
import inspect
import re

import pytest

import gpdm_torch as gt


def public_objects():
    for name in gt.__all__:
        owner = getattr(gt, name)
        yield name, owner
        for member, value in vars(owner).items() if inspect.isclass(owner) else ():
            function = getattr(value, "fget", None) or getattr(value, "func", value)  # of a property
            if inspect.isfunction(function) and not member.startswith("_"):
                yield f"{name}.{member}", value


def section(docstring, *titles):
    return "".join(re.findall(rf"^(?:{'|'.join(titles)}):\n((?: .*\n|\n)+)", docstring + "\n", re.MULTILINE))


def arguments(thing):
    if dataclasses.is_dataclass(thing):
        return [field.name for field in dataclasses.fields(thing) if not field.name.startswith("_")]
    function = vars(thing).get("__init__") if inspect.isclass(thing) else thing
    names = inspect.signature(function).parameters if inspect.isfunction(function) else ()
    return [name for name in names if name != "self"]


def omissions(thing):
    docstring = inspect.getdoc(thing)
    if not docstring:
        return ["a docstring"]
    explained = re.findall(r"^    \**(\w+):", section(docstring, "Args", "Attributes"), re.MULTILINE)
    lacking = [name for name in arguments(thing) if name not in explained]
    if inspect.isfunction(thing):
        if thing.__annotations__.get("return") is not None and not section(docstring, "Returns", "Yields"):
            lacking.append("Returns")
        if re.search(r"^\s+raise (?!NotImplemented)", inspect.getsource(thing), re.MULTILINE):
            lacking += [] if section(docstring, "Raises") else ["Raises"]
    return lacking


PUBLIC = dict(public_objects())


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_is_explained(name):
    assert omissions(PUBLIC[name]) == []


def test_omissions_are_found():
    def halve(number: float, exact: bool) -> float:
        """Divide by two.

        Args:
            number: What to divide.
        """
        raise ValueError

    assert omissions(halve) == ["exact", "Returns", "Raises"]
