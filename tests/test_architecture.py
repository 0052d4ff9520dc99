import ast
import subprocess
import sys

import pytest

import lemda_cli

# A package imports only those before it.
ORDER = [
    *("errors", "limits", "constants", "arrays", "linear", "lanes", "values", "versions", "compiled"),
    *("authorship", "files", "resources", "shores"),
    *("flow", "tracks", "particles", "filters", "model", "readers", "earth", "network", "results", "figures"),
    *("config", "runs", "api", "commands", "cli", "__main__"),
]
NUMERICAL = (
    "arrays",
    "linear",
    "errors",
    "limits",
    "values",
    "flow",
    "particles",
    "tracks",
    "filters",
    "model",
    "results.scores",
)
EDGE = {
    "hydra",
    "omegaconf",
    "rich",
    "h5py",
    "h5netcdf",
    "netCDF4",
    "xarray",
    "pandas",
    "matplotlib",
    "yaml",
    "pathlib",
    "os",
}


def imports(root, *places):
    for path in (root / "lemda_cli").rglob("*.py"):
        name = ".".join(path.relative_to(root / "lemda_cli").with_suffix("").parts)
        if name.startswith(places):
            for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
                if isinstance(node, ast.Import | ast.ImportFrom):
                    modules = (
                        [node.module] if isinstance(node, ast.ImportFrom) else [alias.name for alias in node.names]
                    )
                    yield from ((name, module) for module in modules)


def test_no_import_goes_against_the_order_of_the_packages(root):
    assert {path.stem for path in (root / "lemda_cli").glob("[!_]*")} | {"__main__"} == set(ORDER)
    for name, module in imports(root, *ORDER):
        if module.startswith("lemda_cli."):
            assert ORDER.index(module.split(".")[1]) <= ORDER.index(name.split(".")[0]), (name, module)


def test_the_core_of_the_filters_knows_no_mode(root):
    filters = [module for _, module in imports(root, "filters.core") if module.startswith("lemda_cli.filters")]
    assert filters and all(module.startswith("lemda_cli.filters.core") for module in filters)


def test_the_numerical_packages_import_nothing_from_the_edge(root):
    found = list(imports(root, *NUMERICAL))
    assert len(found) > 100
    for name, module in found:
        package, _, rest = module.partition(".")
        assert package not in EDGE and (package != "lemda_cli" or rest.startswith((*NUMERICAL, "compiled"))), (
            name,
            module,
        )


def test_a_filter_cannot_reach_the_truth(root):
    truth = ("lemda_cli.particles", "lemda_cli.flow.turbulence", "lemda_cli.tracks.sampling", "lemda_cli.tracks.clouds")
    assert [pair for pair in imports(root, "filters") if pair[1].startswith(truth)] == []


@pytest.mark.parametrize("word", ["particles.count=-1", "flow.noise=-1", "da.grid=9by6", "da.flux=up", "--help"])
def test_a_config_error_loads_no_numerical_library(word):
    code = f"import sys; from lemda_cli.cli import main; main(['run', '{word}']); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not {"numba", "scipy", "matplotlib", "pandas", "h5py"} & set(loaded)


def test_the_public_names_load_and_are_those_that_the_manual_lists(root):
    page = (root / "docs/python.md").read_text(encoding="utf-8")
    listed = {line.split("`")[1].split("(")[0] for line in page.splitlines() if line.startswith("| `")}
    assert listed == set(lemda_cli.__all__)
    assert all(getattr(lemda_cli, name).__name__ == name for name in listed)


def test_what_a_simulated_run_imports_loads_no_library_of_the_real_tracks():
    code = "import sys, lemda_cli.cli.run, lemda_cli.cli.report, lemda_cli.experiment.runner; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not {"pandas", "xarray", "pyproj", "scipy.spatial"} & set(loaded)
