"""The layout of docs/development.md."""

import ast
from pathlib import Path

import tricc

PACKAGE = Path(tricc.__file__).parent
FACES = "the public faces"
DOWNWARDS = (
    *("cli", "server", "report", FACES, "baselines", "methods", "triplets"),
    *("io", "core", "support", "errors"),
)


def layer(module):
    name = module.split(".")[1]
    return DOWNWARDS.index(name if name in DOWNWARDS else FACES)


def imports(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def modules():
    for path in PACKAGE.rglob("*.py"):
        if path not in (PACKAGE / "__init__.py", PACKAGE / "__main__.py"):
            yield ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts), path


def test_no_import_points_upwards():
    upwards = [
        f"{module} imports {name}"
        for module, path in modules()
        for name in imports(path)
        if name.split(".")[0] == "tricc" and layer(name if "." in name else "tricc.api") < layer(module)
    ]
    assert not upwards


def test_every_top_level_module_is_a_public_face():
    public = (getattr(tricc, name) for name in tricc.__all__)
    homes = {getattr(thing, "__module__", None) or thing.__name__ for thing in public}
    assert {module for module, path in modules() if path.parent == PACKAGE} <= homes


def test_only_triplets_touches_its_own_state():
    private = {"_columns", "_shared", "_questions"}
    reaching = [
        f"{module}, line {node.lineno}"
        for module, path in modules()
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Attribute) and node.attr in private and module != "tricc.triplets"
        if not (isinstance(node.value, ast.Name) and node.value.id == "self")
    ]
    assert not reaching
