"""The manual's examples run, and the layers import one way."""

import ast
import re

import pytest

import helpers as h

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
    for path in package.glob("*/**/*.py"):
        own = layers.index(path.relative_to(package).parts[0])
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("dolfinx_mortar."):
                layer = node.module.split(".")[1]
                if layer in layers[own + 1 :]:
                    wrong.append((path.name, node.module))
    assert wrong == []
