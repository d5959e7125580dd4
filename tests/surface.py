"""The public names, each with its parameters or attributes, and the command's options."""

import inspect

import typer

import hfesp_jax as hf
from hfesp_jax.cli import app


def parameters(function):
    found = inspect.signature(function).parameters.values()
    return [
        " ".join([each.name, each.kind.name, *([] if each.default is each.empty else [repr(each.default)])])
        for each in found
        if not each.name.startswith("_")
    ]


def public_surface():
    surface = {}
    for module in hf, hf.indicators, hf.toolkit:
        for name in module.__all__:
            value, place = getattr(module, name), f"{module.__name__}.{name}"
            if not isinstance(value, type):
                surface[place] = parameters(value)
                continue
            surface[f"{place} bases"] = [each.__name__ for each in value.__mro__[1:]]
            if inspect.isfunction(value.__init__) or hasattr(value, "_fields"):
                surface[place] = parameters(value)
            ours = [each for each in value.__mro__ if each.__module__.startswith("hfesp_jax")]
            for member, item in (pair for each in ours for pair in vars(each).items()):
                if not member.startswith("_"):
                    surface[f"{place}.{member}"] = parameters(item) if inspect.isfunction(item) else []
    for name, command in typer.main.get_command(app).commands.items():
        surface[f"hfesp {name} flags"] = sorted(flag for each in command.params for flag in each.opts)
    return surface
