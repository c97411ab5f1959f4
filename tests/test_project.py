"""The manual's examples run, its reference is complete, and modules keep to their bounds."""

import ast
import inspect
import re

import pytest

import dolfinx_mortar as dm
import helpers as h
from dolfinx_mortar.application.cli.example import write_example
from dolfinx_mortar.detection import touching
from tests.application.cases import on_first_rank

API = h.ROOT / "docs/api.md"
PAGES = [h.ROOT / "README.md", *sorted((h.ROOT / "docs").glob("*.md"))]
MODULES = {"dm": dm} | {
    name: getattr(dm, name) for name in ("heat", "elasticity", "thermomechanics", "methods")
}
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


#: Members of other libraries that have no public counterpart, and those of named tuples.
UPSTREAM = {"_cpp_object", "_cache", "_cache_file", "_source_stamp", "_ufl_expr_reconstruct_"}
UPSTREAM |= {"_version", "_compute_option_signature", "_compilation_signature"}
UPSTREAM |= {"_replace", "_asdict", "_make"}


@pytest.mark.serial
def test_no_module_uses_the_private_members_of_another():
    paths = (h.ROOT / "dolfinx_mortar").rglob("*.py")
    assert {p.name: found for p in paths if (found := foreign_privates(p.read_text()))} == {}


@pytest.mark.serial
@pytest.mark.parametrize(
    ("code", "found"),
    [
        ("model._step_to(1)", {"_step_to"}),
        ("self._model._parts = self._own", {"_parts"}),
        ("from a.b import _c", {"_c"}),
        ("getattr(model, '_parts')", {"_parts"}),
        ("class A:\n def _f(self): self._x = 1\ndef g(a): return a._f(), a._x", set()),
    ],
)
def test_the_use_of_a_private_member_is_recognised(code, found):
    assert foreign_privates(code) == found


def foreign_privates(code):
    """The private names that a module imports, or takes from objects without defining them."""
    used, defined, imported = set(), set(), set()
    for node in ast.walk(ast.parse(code)):
        match node:
            case ast.Attribute(value=ast.Name(id="self"), ctx=ast.Store()):
                defined.add(node.attr)
            case ast.Attribute(value=ast.Name(id="self")):
                pass
            case ast.Attribute():
                used.add(node.attr)
            case ast.Call(func=ast.Name(id="getattr"), args=[_, ast.Constant(value=name), *_]):
                used.add(name)
            case ast.FunctionDef(name=name) | ast.AnnAssign(target=ast.Name(id=name)):
                defined.add(name)
            case ast.ImportFrom():
                imported |= {alias.name for alias in node.names}
    return {name for name in (used - defined - UPSTREAM) | imported if re.match("_[^_]", name)}


def imports(path):
    """What a file imports, each name with a final dot."""
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert getattr(node, "level", 0) == 0
            module = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            yield from (f"{module}{alias.name}." for alias in node.names)


@pytest.mark.serial
def test_the_reference_has_every_public_name_with_its_arguments():
    listed = re.findall(r"^\| `(\w+\.\w+.*?)` \|", API.read_text(), re.M)
    public = [
        f"{prefix}.{name}{arguments(getattr(module, name))}"
        for prefix, module in MODULES.items()
        for name in set(module.__all__) - set(MODULES)
    ]
    assert sorted(listed) == sorted(public)


@pytest.mark.serial
def test_the_help_of_every_public_name_explains_each_argument():
    things = {
        f"{prefix}.{name}": getattr(module, name)
        for prefix, module in (MODULES | {"touching": touching}).items()
        for name in set(module.__all__) - set(MODULES)
    }
    # The members of a class are public if the manual names them.
    manual = set(re.findall(r"\w+", " ".join(re.findall("`.*?`", API.read_text()))))
    for name, kind in list(things.items()):
        members = manual & set(dir(kind)) if inspect.isclass(kind) else ()
        things |= {
            f"{name}.{member}": found
            for member in members
            if inspect.isfunction(found := getattr(kind, member)) or isinstance(found, property)
        }
    assert len(things) > 70
    missing = [name for name, thing in things.items() if not inspect.getdoc(thing)]
    for name, thing in things.items():
        parameters = inspect.signature(thing).parameters if callable(thing) else {}
        explained = re.findall(r"^    (\w+): \S", inspect.getdoc(thing) or "", re.M)
        missing += [f"{name}({argument})" for argument in parameters.keys() - {"self", *explained}]
    assert missing == []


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
