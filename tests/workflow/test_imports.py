import ast
from graphlib import TopologicalSorter

from projects import CHECKOUT


def module_imports():
    """What each of our modules imports of ours, also inside functions."""
    files = {
        ".".join(file.relative_to(CHECKOUT).with_suffix("").parts).removesuffix(".__init__"): file
        for file in (CHECKOUT / "mfdr_engine").rglob("*.py")
    }
    imports = {name: set() for name in files}
    for name, file in files.items():
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.Import):
                imports[name] |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                members = [f"{node.module}.{alias.name}" for alias in node.names]
                imports[name] |= {member if member in files else node.module for member in members}
    return {name: imported & files.keys() for name, imported in imports.items()}


def test_no_modules_import_each_other_in_a_circle():
    imports = module_imports()
    assert "mfdr_engine.regression.path" in imports["mfdr_engine.workflow.stages.fit"]
    TopologicalSorter(imports).prepare()  # which raises a CycleError that names the modules
