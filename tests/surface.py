"""The public names, each with its parameters or attributes, and the command's options.

At a release, `python -m tests.surface > tests/stored/surface-VERSION.json` stores what it promises.
"""

import builtins
import inspect
import json

import typer

import hfesp_jax as hf
from hfesp_jax.cli import app

# Users get these from our functions and never build them, so their fields are free to change.
NOT_BUILT_BY_USERS = "hfesp_jax.Problem", "hfesp_jax.toolkit.Floor"
# These have no underscore, since other modules of ours read them, but the manual does not offer them.
UNDOCUMENTED = [
    f"hfesp_jax.Problem.{name}" for name in ("archive_capacity", "deadline", "plant", "heat", "engine")
]


def parameters(function):
    """Each public parameter as a text with its name, its kind and any default."""
    texts = []
    for parameter in inspect.signature(function).parameters.values():
        if not parameter.name.startswith("_"):
            default = "" if parameter.default is parameter.empty else f" {parameter.default!r}"
            texts.append(f"{parameter.name} {parameter.kind.name}{default}")
    return texts


def is_ours(cls):
    return cls.__module__.startswith("hfesp_jax")


def class_surface(place, cls):
    surface = {f"{place} bases": [base.__name__ for base in cls.__mro__[1:]]}
    if inspect.isfunction(cls.__init__) or hasattr(cls, "_fields"):
        surface[place] = parameters(cls)
    for base in filter(is_ours, cls.__mro__):
        for name, member in vars(base).items():
            if not name.startswith("_"):
                surface[f"{place}.{name}"] = parameters(member) if inspect.isfunction(member) else []
    return surface


def public_surface():
    """All that can be reached by public names, by the place of each."""
    surface = {}
    for module in hf, hf.indicators, hf.toolkit:
        for name in module.__all__:
            value, place = getattr(module, name), f"{module.__name__}.{name}"
            surface |= class_surface(place, value) if isinstance(value, type) else {place: parameters(value)}
    for name, command in typer.main.get_command(app).commands.items():
        surface[f"hfesp {name} flags"] = sorted(flag for option in command.params for flag in option.opts)
    return surface


def promised_surface():
    """The public surface without what the manual does not offer, and without base classes that are internal."""
    surface, public_bases = public_surface(), {*hf.__all__, *dir(builtins)}
    for place in *NOT_BUILT_BY_USERS, *UNDOCUMENTED:
        del surface[place]
    for place, bases in surface.items():
        if place.endswith(" bases"):
            bases[:] = [base for base in bases if base in public_bases]
    return surface


if __name__ == "__main__":
    print(json.dumps(promised_surface(), indent=1))
