"""The docs keep in step with the code, and the subpackages import one way."""

import ast
import functools
import graphlib
import inspect
import re
import sys
import tomllib

import jupytext
import pennylane as qml
import pytest
from helpers import TESTS

import pennylane_ndecs as ndecs
from pennylane_ndecs import _errors
from pennylane_ndecs._methods import NAMES
from pennylane_ndecs.devices.emulator import Emulator
from pennylane_ndecs.devices.estimator import Estimator

ROOT = TESTS.parent
PAGES = [ROOT / "README.md", ROOT / "demos" / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLE = re.compile(r"^```python\n(.*?)^```", re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if EXAMPLE.search(page.read_text())], ids=lambda page: page.name
)
@pytest.mark.slow
def test_the_examples_run_and_print_something(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec(compile("\n".join(EXAMPLE.findall(page.read_text())), page.name, "exec"), {})
    assert capsys.readouterr().out.strip()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_readme_repeats_only_figures_that_the_benchmarks_hold():
    def figures(text):
        return set(re.findall(r"\b(?:\d\.\d{2,}|\d+/\d+)\b", text))

    results = (ROOT / "README.md").read_text().partition("## Results")[2].partition("\n## ")[0]
    assert figures(results) and figures(results) <= figures((ROOT / "docs" / "benchmarks.md").read_text())


def test_the_reference_lists_the_whole_public_surface_and_no_more():
    reference = (ROOT / "docs" / "api.md").read_text()
    listed = set(re.findall(r"\.\. auto\w+:: pennylane_ndecs\.([\w.]+)", reference))
    assert listed == {*ndecs.__all__, "devices.Estimator", "devices.Emulator"}
    expected = [name for name in vars(Estimator) if name[0] != "_" and not hasattr(qml.devices.Device, name)]
    expected += [f"| {value:,} |" for name, value in vars(_errors).items() if name.startswith("MAX_")]
    assert [text for text in expected if text not in reference] == []


@pytest.mark.parametrize("page", ["theory.md", "architecture.md"])
def test_the_pages_on_the_code_name_functions_that_exist(page):
    named = re.findall(r"`(_[\w/]+\.py): (\w+)`", (ROOT / "docs" / page).read_text())
    sources = {file: (ROOT / "pennylane_ndecs" / file).read_text() for file, _ in named}
    assert len(named) > 7
    assert [name for file, name in named if not re.search(rf"(def|class) {name}\b", sources[file])] == []


def test_the_tutorial_opens_as_a_notebook_with_all_of_its_code():
    page = ROOT / "docs" / "tutorial.md"
    cells = [cell.source for cell in jupytext.read(page).cells if cell.cell_type == "code"]
    assert cells == [code.strip() for code in EXAMPLE.findall(page.read_text())] != []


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
    assert [
        each.name for each in parameters if each.name[0] != "_" and not re.search(rf"\b{each.name}(, \w+)*:", text)
    ] == []
    sections = ["Attributes:"] if name in ("Cost", "Estimate", "Validation") else ["Args:", "Returns:", "Raises:"]
    assert all(section in text for section in [*sections, ">>>"])


def test_nothing_is_typed_as_a_bare_container():
    files = list((ROOT / "pennylane_ndecs").rglob("*.py"))
    nodes = [node for file in files for node in ast.walk(ast.parse(file.read_text()))]
    written = [getattr(node, "annotation", None) or getattr(node, "returns", None) for node in nodes]
    assert files and not {"tuple", "list", "dict"} & {ast.unparse(each) for each in written if each}


PACKAGE = ROOT / "pennylane_ndecs"
HELPERS = {"_errors", "_parallel", "_progress", "_upstream", "_version"}  # which any module may import
INNER = {
    "_circuit",
    "_propagation",
    "_simulation",
    "_protocols",
    "_preprocess",
    "_backends",
    "_journal",
    "_methods",
    "_engine",
}
MAY_IMPORT = {
    **{helper: set() for helper in HELPERS},
    "_circuit": set(),
    "_propagation": {"_circuit"},
    "_simulation": {"_circuit", "_propagation"},
    "_protocols": {"_circuit", "_propagation", "_simulation"},
    "_compiler": {"_circuit", "_propagation"},
    "_backends": {"_circuit", "_compiler"},
    "_emulation": {"_circuit", "_propagation", "_simulation"},
    "_baselines": {"_circuit", "_propagation"},
    "_preprocess": {"_circuit", "_propagation", "_compiler", "_protocols"},
    "_methods": {"_circuit", "_propagation", "_simulation", "_protocols"},
    "_journal": {"_circuit", "_propagation", "_protocols"},
    "_engine": {"_circuit", "_propagation", "_protocols", "_backends", "_preprocess", "_journal"},
    "_legacy": INNER,
    "devices": {*INNER, "_emulation", "_legacy"},
    "transform": {*INNER, "devices"},
    "results": {*INNER, "_legacy"},
    "workflow": {*INNER, "devices", "results"},
    "circuits": set(),
    "classical": {"_circuit", "_simulation", "_protocols", "_preprocess", "_baselines", "results", "workflow"},
    "plots": {"_protocols", "results", "workflow"},
    "__init__": {"_emulation", "transform", "results", "workflow", "circuits", "classical", "plots"},
}
# Within ``_protocols``, each step of the method builds on those before it.
STEPS = ["noise", "estimation", "planning"]


def module_of(file):
    return file.relative_to(PACKAGE).with_suffix("").parts


@functools.cache
def imports():
    """For each of the package's files, those that it imports from, and the names of the libraries that it does."""
    found = {}
    for file in PACKAGE.rglob("*.py"):
        files, libraries = set(), set()
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.ImportFrom) and node.level:
                base = file.parents[node.level - 1].joinpath(*(node.module or "").split("."))
                for alias in node.names:
                    options = (base / f"{alias.name}.py", base / alias.name / "__init__.py", base.with_suffix(".py"))
                    files.add(next((each for each in options if each.exists()), base / "__init__.py"))
            elif isinstance(node, ast.Import | ast.ImportFrom):
                names = [node.module] if isinstance(node, ast.ImportFrom) else [alias.name for alias in node.names]
                libraries |= {name.partition(".")[0] for name in names}
        found[file] = files, libraries
    return found


def test_imports_go_one_way_and_in_no_circle():
    assert len(list(graphlib.TopologicalSorter({file: used for file, (used, _) in imports().items()}).static_order()))
    for file, (used, _) in imports().items():
        own, step, *_ = *module_of(file), ""
        used_ones = {module_of(each)[0] for each in used} - {own, *HELPERS}
        assert used_ones <= MAY_IMPORT[own], file
        assert "_legacy" not in used_ones or file.stem in ("estimator", "emulator", "export"), file
        if own == "_protocols" and step in STEPS:
            assert not {module_of(each)[-2:][0] for each in used} & set(STEPS[STEPS.index(step) + 1 :]), file


def test_the_version_is_the_same_in_the_package_its_results_and_the_changelog():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    qnode = qml.QNode(lambda: qml.expval(qml.Z(0)), qml.device("ndecs.estimator"))
    assert ndecs.__version__ == ndecs.report(qnode)().provenance["versions"]["pennylane-ndecs"] == version
    assert re.search(r"(?m)^## (\S+)", (ROOT / "CHANGELOG.md").read_text())[1] == version


def test_every_library_that_is_imported_is_declared():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = [each for name, group in project["optional-dependencies"].items() if name != "dev" for each in group]
    declared = {re.match(r"[\w-]+", each)[0].replace("-", "_") for each in project["dependencies"] + extras}
    used = set().union(*(libraries for _, libraries in imports().values()))
    assert used - sys.stdlib_module_names - declared == {"braket"} and "amazon_braket_sdk" in declared


def test_only_the_legacy_subpackage_names_an_old_version():
    files = [file for file in imports() if module_of(file)[0] != "_legacy"]
    assert [
        file for file in files if re.search(r"(?i)\b(version|fit)[ _-]?[1-5]\b|version_?[12]", file.read_text())
    ] == []


def test_the_engine_and_the_protocols_neither_import_a_method_nor_hold_its_name_in_a_string():
    for file in (file for file in imports() if module_of(file)[0] in ("_engine", "_protocols", "_journal")):
        texts = {node.value for node in ast.walk(ast.parse(file.read_text())) if isinstance(node, ast.Constant)}
        assert texts & set(NAMES) <= ({"paper"} if file.name == "options.py" else set()), file
        assert "_methods" not in {module_of(each)[0] for each in imports()[file][0]}, file


def test_demos_stand_alone_and_benchmarks_import_no_test():
    helpers = {"tests", *(file.stem for file in TESTS.glob("*.py"))}
    for file in (ROOT / "demos").rglob("*.py"):
        used = set(re.findall(r"(?m)^\s*(?:from|import) (\w+)", file.read_text()))
        assert used.isdisjoint(helpers), file
        assert file.parent.name != "demos" or ("demos" not in used and "ndecs._" not in file.read_text()), file
