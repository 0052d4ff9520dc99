import ast
import graphlib
import subprocess
import sys

import pytest

import lemda_cli

# A package imports only those before it.
ORDER = [
    *("util", "geo", "flow", "tracks", "particles", "readers", "filters", "gp", "earth", "results", "figures"),
    *("experiment", "api", "cli", "__main__"),
]
PLAIN = (
    "util.arrays",
    "util.linear",
    "util.sines",
    "util.errors",
    "util.limits",
    "util.text",
    "util.values",
    "util.constants",
)
NUMERICAL = (*PLAIN, "flow", "particles", "tracks", "filters", "results.scores", "results.probabilistic")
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


def test_no_module_is_in_a_circle_of_imports(root):
    """Imports inside functions count, and those for type checking alone do not."""
    paths = {
        ".".join(path.relative_to(root).with_suffix("").parts).removesuffix(".__init__"): path
        for path in (root / "lemda_cli").rglob("*.py")
    }
    graph = {name: set() for name in paths}
    for name, path in paths.items():
        body = ast.parse(path.read_text(encoding="utf-8")).body
        running = [node for node in body if not (isinstance(node, ast.If) and "TYPE_CHECKING" in ast.dump(node.test))]
        for node in ast.walk(ast.Module(running, [])):
            for alias in node.names if isinstance(node, ast.ImportFrom) else ():
                inner = f"{node.module}.{alias.name}"
                graph[name] |= {inner if inner in paths else node.module} & paths.keys()
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(paths)


def test_the_gaussian_process_knows_no_file_and_no_fix(root):
    found = {module for _, module in imports(root, "gp")}
    ours = {module.split(".")[1] for module in found if module.startswith("lemda_cli.")}
    assert ours == {"gp", "geo", "util"} and not {module.partition(".")[0] for module in found} & EDGE
    assert not found & {"lemda_cli.util.files", "lemda_cli.util.authorship"}


def test_the_core_of_the_filters_knows_no_filter(root):
    filters = [module for _, module in imports(root, "filters.core") if module.startswith("lemda_cli.filters")]
    assert filters and all(module.startswith("lemda_cli.filters.core") for module in filters)


def test_the_numerical_packages_import_nothing_from_the_edge(root):
    found = list(imports(root, *NUMERICAL))
    assert len(found) > 100
    for name, module in found:
        package, _, rest = module.partition(".")
        assert package not in EDGE and (package != "lemda_cli" or rest.startswith((*NUMERICAL, "util.compiled"))), (
            name,
            module,
        )


def test_a_filter_cannot_reach_the_truth(root):
    truth = ("lemda_cli.particles", "lemda_cli.flow.turbulence", "lemda_cli.tracks.sampling")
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
