"""Imports run one way, as docs/design.md lists the packages."""

import ast
from graphlib import TopologicalSorter
from importlib.util import resolve_name

from tests.helpers import ROOT

LAYERS = [
    "errors", "limits", "model", "indicators", "files", "backend", "evaluation", "pareto", "operators",
    "bounds", "algorithms", "toolkit", "readers", "writers", "search", "run", "comparison",
    "", "benchmark", "cli", "__main__",
]  # fmt: skip
PATHS = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in (ROOT / "hfesp_jax").rglob("*.py")
}


def imports(module):
    """Of our own modules, also those inside functions."""
    path = PATHS[module]
    package = module if path.name == "__init__.py" else module.rpartition(".")[0]
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (each.name for each in node.names if each.name in PATHS)
        elif isinstance(node, ast.ImportFrom):
            source = resolve_name("." * node.level + (node.module or ""), package)
            if source in PATHS:
                yield from (
                    full if (full := f"{source}.{each.name}") in PATHS else source for each in node.names
                )


def layer(module):
    return [*module.split("."), ""][1]


def test_no_import_runs_backwards():
    edges = [(module, other) for module in PATHS for other in imports(module)]
    assert len(edges) > len(PATHS)
    assert [edge for edge in edges if LAYERS.index(layer(edge[0])) < LAYERS.index(layer(edge[1]))] == []
    assert [
        edge for edge in edges if tuple(map(layer, edge)) in {("backend", "model"), ("writers", "readers")}
    ] == []


def test_no_import_runs_in_a_circle():
    order = TopologicalSorter({module: set(imports(module)) for module in PATHS}).static_order()
    assert set(order) == set(PATHS)
