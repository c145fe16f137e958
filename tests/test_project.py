"""The docs keep in step with the code, and the rooms import one way."""

import ast
import dataclasses
import inspect
import re
from pathlib import Path

import pytest
from mutations import FAULTS

import pennylane_ndecs as ndecs
from pennylane_ndecs import _errors
from pennylane_ndecs._front.emulator import Emulator
from pennylane_ndecs._front.estimator import Estimator
from pennylane_ndecs._front.options import Options

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLE = re.compile(r"^```python\n(.*?)^```", re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if EXAMPLE.search(page.read_text())], ids=lambda page: page.name
)
def test_the_examples_run_and_print_something(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec(compile("\n".join(EXAMPLE.findall(page.read_text())), page.name, "exec"), {})
    assert capsys.readouterr().out.strip()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def written(name, function):
    parameters = inspect.signature(function).parameters.values()
    bare = [parameter.replace(annotation=parameter.empty) for parameter in parameters if parameter.name != "self"]
    return f"`{name}{inspect.Signature(bare)}`".replace("0.7853981633974483", "pi / 4")


def test_the_reference_lists_the_whole_public_surface_and_no_more():
    reference = (ROOT / "docs" / "api.md").read_text()
    public = {}
    for name in ndecs.__all__:
        thing = getattr(ndecs, name)
        inside = (
            {f"{name}.{part}": getattr(thing, part) for part in thing.__all__}
            if inspect.ismodule(thing)
            else {name: thing}
        )
        public.update({f"ndecs.{key}": value for key, value in inside.items()})
    expected = [written(name, thing) if inspect.isfunction(thing) else f"`{name}" for name, thing in public.items()]
    for record in (Options, ndecs.Estimate, ndecs.Cost, ndecs.PauliNoise):
        expected += [f"`{field.name}`" for field in dataclasses.fields(record)]
    expected += [written("", Emulator.__init__)[2:]]
    expected += [f".{name}" for name in vars(Estimator) if not name.startswith("_") and name != "name"]
    expected += [f"| {value:,} |" for name, value in vars(_errors).items() if name.startswith("MAX_")]
    assert [text for text in expected if text not in reference] == []
    assert set(re.findall(r"`(ndecs\.[\w.]+)", reference)) - {"ndecs.estimator", "ndecs.emulator"} == set(public)


def public_callables():
    found = {"ndecs.estimator": Estimator, "ndecs.emulator": Emulator}
    for name in ndecs.__all__:
        thing = getattr(ndecs, name)
        parts = {f"{name}.{p}": getattr(thing, p) for p in thing.__all__} if inspect.ismodule(thing) else {name: thing}
        found.update(parts)
    del found["EstimateWarning"]
    return found


@pytest.mark.parametrize(("name", "thing"), public_callables().items())
def test_a_public_callable_shows_and_describes_its_parameters(name, thing):
    parameters, text = inspect.signature(thing).parameters.values(), inspect.getdoc(thing)
    assert not any(each.kind in (each.VAR_KEYWORD, each.VAR_POSITIONAL) for each in parameters)
    assert [each.name for each in parameters if not re.search(rf"\b{each.name}(, \w+)*:", text)] == []
    sections = ["Attributes:"] if name in ("Cost", "Estimate") else ["Args:", "Returns:", "Raises:"]
    assert all(section in text for section in [*sections, ">>>"])


def test_nothing_is_typed_as_a_bare_container():
    files = list((ROOT / "pennylane_ndecs").rglob("*.py"))
    nodes = [node for file in files for node in ast.walk(ast.parse(file.read_text()))]
    written = [getattr(node, "annotation", None) or getattr(node, "returns", None) for node in nodes]
    assert files and not {"tuple", "list", "dict"} & {ast.unparse(each) for each in written if each}


MAY_IMPORT = {
    "_template": set(),
    "_paths": {"_template"},
    "_protocols": {"_template", "_paths"},
    "_runners": {"_template"},
    "_emulation": {"_template", "_paths"},
    "_decomposition": {"_template"},
    "_baselines": {"_template", "_paths"},
}


@pytest.mark.parametrize("room", MAY_IMPORT)
def test_imports_go_one_way(room):
    files = list((ROOT / "pennylane_ndecs" / room).glob("*.py"))
    nodes = [
        node for file in files for node in ast.walk(ast.parse(file.read_text())) if isinstance(node, ast.ImportFrom)
    ]
    others = {node.module.split(".")[0] for node in nodes if node.level == 2}
    assert files and others <= MAY_IMPORT[room] | {"_errors", "_parallel", "_progress", "_upstream"}


@pytest.mark.parametrize("fault", FAULTS, ids=lambda fault: fault.name)
def test_each_deliberate_fault_still_applies(fault):
    assert (ROOT / "pennylane_ndecs" / fault.file).read_text().count(fault.right) == 1
