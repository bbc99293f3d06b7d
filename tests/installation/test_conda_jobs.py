"""A job in a conda environment takes this package from the outer installation, and nothing else."""

import subprocess
import sys

from projects import CHECKOUT


def test_the_package_comes_without_its_neighbours(tmp_path):
    package = tmp_path / "site-packages/mfdr_engine"
    package.mkdir(parents=True)
    (package / "__init__.py").write_text("__version__ = 'outer'")
    (package / "job.py").write_text(
        "import sys, mfdr_engine, importlib.util\n"
        "print(__name__, mfdr_engine.__version__, importlib.util.find_spec('neighbour'), sys.argv[1:])"
    )
    (package.parent / "neighbour.py").touch()
    script = CHECKOUT / "workflow/scripts/with_package.py"
    command = [sys.executable, "-P", script, package, "-m", "mfdr_engine.job", "2", "a log"]
    assert subprocess.check_output(command, text=True) == "__main__ outer None ['2', 'a log']\n"
