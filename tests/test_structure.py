"""The rules of the package's layout, which docs/development.md states."""

import ast
import graphlib
import re
from pathlib import Path

import pytest
from support import ROOT

LAYOUT = (ROOT / "docs/development.md").read_text().partition("## Layout")[2].partition("\n## ")[0]
PACKAGES = re.findall(r"^\| `(\w+)` \|", LAYOUT, re.MULTILINE)
ENGINE = re.findall(r"^    (\w+)  ", (ROOT / "sppmpi/engine/__init__.py").read_text(), re.MULTILINE)[::-1]
SINGLE_FILES = ("errors", "nfs", "rank", "signals", "version")
SOURCES = {
    path.relative_to(ROOT / "sppmpi").with_suffix("").parts: path.read_text()
    for path in sorted((ROOT / "sppmpi").rglob("*.py"))
    if path.parent.name != "sppmpi" or not path.stem.startswith("__")
}


def imports(module, source):
    """Each module of ours that this one imports anywhere, with the name that it takes."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.ImportFrom) and node.level:
            home = (*module[: -node.level], *filter(None, (node.module or "").split(".")))
            for alias in node.names:
                yield (
                    (*home, alias.name) if Path(ROOT, "sppmpi", *home, f"{alias.name}.py").exists() else home,
                    alias.name,
                )
        elif isinstance(node, ast.Import | ast.ImportFrom):
            assert not ast.unparse(node).split()[1].startswith("sppmpi"), "imports within the package are relative"


def height(module):
    if module[0] in SINGLE_FILES:
        return len(PACKAGES), 0
    return PACKAGES.index(module[0]), ENGINE.index(module[1]) if module[0] == "engine" else 0


def upward_imports(sources):
    pairs = ((module, other) for module, source in sources.items() for other, _ in imports(module, source))
    return [(module, other) for module, other in pairs if height(other) < height(module)]


def check_for_circles(sources):
    graph = {module: {other for other, _ in imports(module, source)} for module, source in sources.items()}
    graphlib.TopologicalSorter(graph).prepare()


def private_names_of_others(sources):
    """A private attribute must be defined or set in the package that uses it."""
    found, nodes = [], {module: list(ast.walk(ast.parse(source))) for module, source in sources.items()}
    own = {module[0]: {"_replace", "_asdict", "_make", "_fields"} for module in sources}
    for module in sources:
        for node in nodes[module]:
            if isinstance(node, ast.FunctionDef):
                own[module[0]].add(node.name)
            elif isinstance(node, ast.Name | ast.Attribute) and isinstance(node.ctx, ast.Store):
                own[module[0]].add(ast.unparse(node).removeprefix("self."))
    everyones = set().union(*own.values())
    for module, source in sources.items():
        used = [node.attr for node in nodes[module] if isinstance(node, ast.Attribute) and node.attr in everyones]
        used = [name for name in used if name not in own[module[0]]]
        used += [name for other, name in imports(module, source) if other[0] != module[0]]
        found += [(module, name) for name in used if re.fullmatch(r"_[a-zA-Z]\w*", name)]
    return found


def test_imports_point_down():
    assert upward_imports(SOURCES) == []
    assert upward_imports({("storage", "files"): "def f():\n    from ..plots.api import plot"})
    assert upward_imports({("engine", "state", "box"): "from ..stepping import step"})


def test_there_is_no_import_circle():
    check_for_circles(SOURCES)
    with pytest.raises(graphlib.CycleError):
        check_for_circles({("cli", "a"): "from .b import x", ("cli", "b"): "from .a import y"})


def test_no_package_uses_the_private_names_of_another():
    assert private_names_of_others(SOURCES) == []
    sources = {("simulation", "a"): "self._sink = 1", ("cli", "b"): "run._sink\nfrom ..simulation.a import _LIMIT"}
    assert [name for _, name in private_names_of_others(sources)] == ["_sink", "_LIMIT"]


def test_few_lines_have_the_type_any():
    assert sum(bool(re.search(r"\bAny\b", line)) for source in SOURCES.values() for line in source.splitlines()) <= 200
