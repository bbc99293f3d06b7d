"""`python with_package.py FOLDER -m MODULE ...` runs a module of the package in FOLDER, which need not be installed.

PYTHONPATH would also bring in the folder's neighbours. After `pip install`, those are all the libraries of the outer
environment, and they would take the place of the conda environment's.
"""

import runpy
import sys
from importlib.machinery import PathFinder
from importlib.util import module_from_spec
from pathlib import Path

_, folder, _, module, *arguments = sys.argv
package = Path(folder)
spec = PathFinder.find_spec(package.name, [str(package.parent)])
sys.modules[spec.name] = module_from_spec(spec)
spec.loader.exec_module(sys.modules[spec.name])
sys.argv[1:] = arguments
runpy.run_module(module, run_name="__main__", alter_sys=True)
