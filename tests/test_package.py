import ast
import re
from collections import Counter, defaultdict
from graphlib import TopologicalSorter
from pathlib import Path

import optalloc as oa

PACKAGE = Path(oa.__file__).parent
LAYERS = """
    _version _inputs _numerics _parallel _display study roc sizes procedures simulation pilot io
    subjects design _example plot report cli __init__ __main__
""".split()  # noqa: SIM905
SOURCES = {
    path.relative_to(PACKAGE): ast.parse(path.read_bytes()) for path in PACKAGE.rglob("*.py")
}


def layer(path):
    return Path(path.parts[0]).stem


def imports(node):
    """Yield the parts of each module that is imported from the package, if only for its types."""
    if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("optalloc"):
        parts = tuple(node.module.split(".")[1:])
        for alias in node.names:
            is_module = PACKAGE.joinpath(*parts, f"{alias.name}.py").exists()
            yield (*parts, alias.name) if is_module or not parts else parts
    elif isinstance(node, ast.Import):
        named = [alias.name.split(".") for alias in node.names]
        yield from (tuple(x[1:]) or ("__init__",) for x in named if x[0] == "optalloc")
    else:
        for child in ast.iter_child_nodes(node):
            yield from imports(child)


def test_packages_import_one_way_and_only_from_each_others_interface():
    faults = [
        (str(path), parts)
        for path, tree in SOURCES.items()
        for parts in imports(tree)
        if parts[0] != layer(path)
        and (
            LAYERS.index(parts[0]) > LAYERS.index(layer(path)) or parts[1:] not in [(), ("scales",)]
        )
    ]
    assert faults == []


def test_no_modules_import_each_other():
    graph = {
        tuple(part for part in path.with_suffix("").parts if part != "__init__"): set(imports(tree))
        for path, tree in SOURCES.items()
    }
    assert len(list(TopologicalSorter(graph).static_order())) >= len(graph)  # a cycle raises


def test_no_folder_is_crowded():
    files = Counter(path.parent for path in SOURCES)
    assert [str(folder) for folder, number in files.items() if number > 16] == []


def test_the_tests_mirror_the_package():
    folders = {path.parent for path in SOURCES}
    tests = Path(__file__).parent
    assert {path.parent.relative_to(tests) for path in tests.rglob("test_*.py")} == {
        *folders,
        Path("released"),
    }


def test_no_package_uses_anothers_private_attributes():
    page = (PACKAGE.parent / "docs" / "architecture.md").read_text(encoding="utf-8")
    hooks = set(re.findall(r"`(_\w+)", page[page.index("| Hook |") :].split("\n\n")[0]))
    assert hooks <= {*dir(oa.roc.ROC), "_parameters"}
    defined, used = defaultdict(set), set()
    for path, tree in SOURCES.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.FunctionDef | ast.Name):
                defined[layer(path)].add(getattr(node, "name", None) or node.id)
            elif isinstance(node, ast.Attribute) and re.fullmatch(r"_[a-z_]*[a-z]", node.attr):
                if ast.unparse(node.value) not in ("self", "cls", "super()"):
                    used.add((path, node.attr))
                elif isinstance(node.ctx, ast.Store):
                    defined[layer(path)].add(node.attr)
    allowed = hooks | {"_replace", "_asdict", "_getframe"}  # the standard library's
    assert [(str(p), name) for p, name in used if name not in defined[layer(p)] | allowed] == []


def test_every_public_name_is_documented():
    for module in (oa, oa.roc, oa.plot):
        assert [name for name in module.__all__ if not getattr(module, name).__doc__] == []


def test_the_citation_has_the_current_version():
    citation = (Path(__file__).parents[1] / "CITATION.cff").read_text(encoding="utf-8")
    assert re.search(r"^version: (.*)", citation, re.MULTILINE)[1] == oa.__version__
