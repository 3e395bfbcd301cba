"""Imports run one way, between the folders and between the parts of each. The two that only reason do no I/O."""

import ast
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
_BELOW_CURATION = {"catalog", "config", "endpoint", "reasoner", "rewriter"}
MAY_IMPORT = {
    "rewriter": set(),
    "config": set(),
    "reasoner": {"rewriter"},
    "catalog": {"reasoner", "rewriter"},
    "endpoint": {"config", "reasoner", "rewriter"},
    "curation": _BELOW_CURATION,
    "proxy": _BELOW_CURATION | {"curation"},
    "console": _BELOW_CURATION | {"curation", "proxy"},
    "cli": _BELOW_CURATION | {"curation", "proxy", "console"},
}
# The stages of the folders that a query passes through. Each may import only those before it.
STAGES = {
    "rewriter": "model trees parser text derived normal ontology",
    "reasoner": "probe budget engines filters statements wording notes report goals second_opinion saturation "
    "verdicts prove advice inference federation",
    "proxy": "moments configured protocol telemetry federation query source server",
}
INPUT_AND_OUTPUT = {"aiohttp", "asyncio", "http", "io", "os", "pathlib", "socket", "sqlite3", "subprocess", "urllib"}


def imports(folder):
    """Each file, with each name that it imports in full, and whether that was written as a relative import."""
    for file in sorted((ROOT / folder).rglob("*.py")):
        package = ".".join(("sparql_verdict", *file.parent.relative_to(ROOT).parts))
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((file, alias.name, False) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                module = resolve_name("." * node.level + (node.module or ""), package)
                yield from ((file, f"{module}.{alias.name}", node.level > 0) for alias in node.names)


def parts_imported(folder):
    """For each file and sub-folder of a folder, the others that it imports."""
    found = {}
    for file, name, _ in imports(folder):
        own = file.relative_to(ROOT / folder).parts[0].removesuffix(".py")
        if name.startswith(f"sparql_verdict.{folder}.") and own != "__init__":
            found.setdefault(own, set()).update({name.split(".")[2]} - {own})
    return found


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_a_folder_imports_only_those_below_it(folder):
    names = [(name, relative) for _, name, relative in imports(folder) if name.startswith("sparql_verdict.")]
    own = {(name.split(".")[1], relative) for name, relative in names}
    assert own
    assert own <= {(other, True) for other in MAY_IMPORT[folder] | {folder}}


@pytest.mark.parametrize("folder", STAGES)
def test_a_stage_imports_only_those_before_it(folder):
    order = STAGES[folder].split()
    imported = parts_imported(folder)
    assert [(a, b) for a, others in imported.items() for b in others if order.index(b) > order.index(a)] == []


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_no_sub_folder_imports_what_imports_it(folder):
    assert list(TopologicalSorter(parts_imported(folder)).static_order())


@pytest.mark.parametrize("folder", ["rewriter", "reasoner"])
def test_reasoning_imports_nothing_that_does_input_or_output(folder):
    names = {name for _, name, _ in imports(folder) if not name.startswith("urllib.parse")}
    assert {name.split(".")[0] for name in names} & INPUT_AND_OUTPUT == set()
