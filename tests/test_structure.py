"""Imports run one way between the packages, in the order that docs/design.md lists, and never in a circle."""

import ast
from functools import cache
from graphlib import TopologicalSorter
from importlib.util import resolve_name

from tests.helpers import ROOT

# A layer may import those before it. The empty name stands for `hfesp_jax/__init__.py`.
LAYERS = [
    "errors", "limits", "model", "indicators", "files", "backend", "evaluation", "pareto", "operators",
    "bounds", "algorithms", "toolkit", "readers", "writers", "search", "run", "comparison",
    "", "benchmark", "cli", "__main__",
]  # fmt: skip
# Each of these pairs is in the right order, but its first layer must not depend on its second.
KEPT_APART = {("backend", "model"), ("writers", "readers")}


def module_name(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


PATHS = {module_name(path): path for path in (ROOT / "hfesp_jax").rglob("*.py")}


@cache
def imports(module):
    """The modules of this package that a module imports, at its top or inside a function."""
    path = PATHS[module]
    package = module if path.name == "__init__.py" else module.rpartition(".")[0]
    imported = set()
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            imported.update(alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            source = resolve_name("." * node.level + (node.module or ""), package)
            for alias in node.names:
                submodule = f"{source}.{alias.name}"
                imported.add(submodule if submodule in PATHS else source)
    return imported & PATHS.keys()


def layer(module):
    """The first name after `hfesp_jax`, or "" for the package itself."""
    parts = module.split(".")
    return parts[1] if len(parts) > 1 else ""


def is_allowed(importer, imported):
    runs_forwards = LAYERS.index(layer(imported)) <= LAYERS.index(layer(importer))
    return runs_forwards and (layer(importer), layer(imported)) not in KEPT_APART


def test_no_import_runs_backwards():
    edges = [(importer, imported) for importer in PATHS for imported in imports(importer)]
    assert len(edges) > len(PATHS)  # so the imports were indeed found
    assert [edge for edge in edges if not is_allowed(*edge)] == []


def test_no_import_runs_in_a_circle():
    """The sorter raises a `CycleError` that names the modules of a circle."""
    order = TopologicalSorter({module: imports(module) for module in PATHS}).static_order()
    assert set(order) == set(PATHS)
