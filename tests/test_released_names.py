"""A program written against a release keeps working.

A line of released_names.txt holds a module and its functions, classes and methods. `a=` has a default, and `*a` is
passed by keyword only. Source, Padded and Body stand without arguments: their constructors are not the first
release's. A module has a line for each release that added to it.
"""

import inspect
from functools import reduce
from importlib import import_module
from pathlib import Path

import pytest

LINES = [line.split() for line in Path(__file__).with_name("released_names.txt").read_text().splitlines()]


def check_call(target, arguments):
    parameters = [p for p in inspect.signature(target).parameters.values() if p.name != "self"]
    signature = inspect.Signature(parameters)
    leading = [argument.strip("=") for argument in arguments if argument[0] != "*"]
    assert [p.name for p in parameters if p.kind <= p.POSITIONAL_OR_KEYWORD][: len(leading)] == leading
    signature.bind(**{argument.strip("*="): None for argument in arguments})
    signature.bind(**{argument.strip("*"): None for argument in arguments if argument[-1] != "="})


@pytest.mark.parametrize("line", LINES, ids=lambda line: line[0])
def test_a_released_name_takes_its_released_arguments(line):
    module, broken = import_module(f"gpdm_torch.{line[0]}"), []
    for entry in line[1:]:
        name, called, arguments = entry.removesuffix(")").partition("(")
        try:
            target = reduce(getattr, name.split("."), module)
            if called:
                check_call(target, arguments.split(",") if arguments else [])
        except (AttributeError, AssertionError, TypeError):
            broken.append(entry)
    assert not broken, " ".join(broken)
