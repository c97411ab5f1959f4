"""The manual's examples run, its reference is complete, and the layers import one way."""

import ast
import inspect
import re

import pytest

import dolfinx_mortar as dm
import helpers as h
from dolfinx_mortar.application.cli.example import write_example
from tests.application.cases import on_first_rank

PAGES = [h.ROOT / "README.md", *sorted((h.ROOT / "docs").glob("*.md"))]
EXAMPLES = {
    f"{page.name}-{k}": code
    for page in PAGES
    for k, code in enumerate(re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL))
}


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_of_the_manual_runs_and_meets_its_own_assertions(name, shared_path, monkeypatch):
    assert "assert" in EXAMPLES[name]
    monkeypatch.chdir(shared_path)
    exec(compile(EXAMPLES[name], name, "exec"), {})


@pytest.mark.serial
def test_the_links_of_the_manual_lead_to_files():
    links = [
        (page, link)
        for page in PAGES
        for link in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text())
    ]
    assert [link for page, link in links if not (page.parent / link).exists()] == []


@pytest.mark.serial
def test_a_layer_imports_only_from_earlier_ones():
    diagram = re.search(
        r"```text\n(.*?)```", (h.ROOT / "docs/architecture.md").read_text(), re.DOTALL
    )
    layers = re.findall(r"\w+", diagram[1])
    package, wrong = h.ROOT / "dolfinx_mortar", []
    assert set(layers) == {path.parent.name for path in package.glob("*/__init__.py")}
    for path in set(package.rglob("*.py")) - {package / "__init__.py"}:
        folder = path.relative_to(package).parts[0]
        # The modules at the top of the package come before every layer.
        later = layers[layers.index(folder) + 1 :] if folder in layers else layers
        banned = [f"dolfinx_mortar.{layer}." for layer in later]
        banned += ["mpi4py.", "ufl.", "petsc4py.", "dolfinx."] * (folder == "geometry")
        wrong += [(path.name, name) for name in imports(path) if name.startswith(tuple(banned))]
    assert wrong == []


def imports(path):
    """What a file imports, each name with a final dot."""
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert getattr(node, "level", 0) == 0
            module = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            yield from (f"{module}{alias.name}." for alias in node.names)


@pytest.mark.serial
def test_the_reference_has_every_public_name_with_its_arguments():
    listed = re.findall(r"^\| `(\w+\.\w+.*?)` \|", (h.ROOT / "docs/api.md").read_text(), re.M)
    modules = {"dm": dm, "heat": dm.heat, "elasticity": dm.elasticity, "methods": dm.methods}
    public = [
        f"{prefix}.{name}{arguments(getattr(module, name))}"
        for prefix, module in modules.items()
        for name in set(module.__all__) - set(modules)
    ]
    assert sorted(listed) == sorted(public)


def arguments(thing):
    if inspect.isclass(thing) and issubclass(thing, Exception):
        return ""
    parameters = inspect.signature(thing).parameters.values()
    plain = inspect.Signature([p.replace(annotation=p.empty) for p in parameters])
    return re.sub("<.*?>", "...", str(plain)).replace("'", '"')


def test_the_case_of_the_readme_passes_all_its_power_through_the_joint(shared_path, comm):
    (text,) = re.findall(r"```toml\n(.*?)```", PAGES[0].read_text(), re.DOTALL)
    write_example(shared_path, comm, overwrite=False)
    on_first_rank((shared_path / "case.toml").write_text, text)
    summary = dm.run_case(shared_path / "case.toml", quiet=True).summary
    assert abs(summary["interfaces"]["joint"]["heat_flow"]) == pytest.approx(50)
