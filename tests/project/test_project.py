"""The layers, the docstrings, and all that the docs tell a user to run."""

import ast
import inspect
import runpy
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

import statsmodels_clogit as smc
from benchmarks import replicate, speed, timing

ROOT = Path(__file__).parents[2]
MAY_IMPORT = {
    "_likelihood": set(),
    "_estimation": {"_likelihood"},
    "_fit_tests": {"_likelihood", "_estimation"},
    "_input": {"_likelihood"},
    "_report": set(),
}


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_layers_import_only_what_they_may(layer):
    imported = set()
    for path in (ROOT / "statsmodels_clogit" / layer).glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level != 1:
                imported.add(node.module.partition(".")[0])
            elif isinstance(node, ast.Import):
                imported |= {alias.name for alias in node.names}
    assert imported & {*MAY_IMPORT, "_model"} <= MAY_IMPORT[layer]
    assert "pandas" not in imported or layer in ("_input", "_report")


def test_public_functions_and_classes_have_examples():
    result = smc.CLogit([1, 0, 0, 1], [1, 0, 1, 0], [1, 1, 2, 2]).fit()._results
    public = [getattr(owner, name) for owner in (smc, smc.simulate) for name in owner.__all__]
    for cls in (smc.CLogit, smc.MatchedPairs, type(result)):
        methods = inspect.getmembers(cls, inspect.isroutine)
        public += [m for name, m in methods if name[0] != "_" and "clogit" in m.__module__]
    lacking = {
        item.__name__
        for item in public
        if not (inspect.ismodule(item) or ">>>" in item.__doc__ or "Not available" in item.__doc__)
    }
    assert lacking == {"initialize"}  # the constructor's hook


def test_the_example_script(capsys):
    runpy.run_path(str(ROOT / "docs" / "example.py"), run_name="__main__")
    assert "information matrix" in capsys.readouterr().out
    assert Path("fit.png").stat().st_size > 0


@pytest.mark.parametrize("name", ["endometrial", "small_study"])
def test_notebooks(name):
    notebook = nbformat.read(ROOT / "docs" / f"{name}.ipynb", as_version=4)
    NotebookClient(notebook, timeout=300).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)


def test_the_replications_in_quick_mode(capsys):
    replicate.main(["--quick", "--jobs", "1"])
    titles = [line for line in capsys.readouterr().out.splitlines() if line.startswith("###")]
    page = (ROOT / "docs" / "validation.md").read_text(encoding="utf-8")
    assert len(titles) == 16 and all(title in page for title in titles)


def test_the_timings_run_without_r(capsys, monkeypatch):
    monkeypatch.setattr(timing.shutil, "which", lambda name: None)
    speed.main(["--quick"])
    output = capsys.readouterr().out
    assert "survival is not installed" in output and "statsmodels: skipped" not in output
