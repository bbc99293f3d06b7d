"""Select by IPSS with the lasso. It runs in an environment of its own: `python run_ipss.py DATA.npz TARGET`."""

import json
import sys
import time
import warnings

import numpy as np
from ipss import ipss

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    data, results = np.load(sys.argv[1]), []
    for number, (X, y) in enumerate(zip(data["X"], data["y"], strict=True)):
        np.random.seed(number)
        began = time.process_time()
        selected = ipss(X, y, selector="l1", target_fdr=float(sys.argv[2]))["selected_features"]
        results.append({"selected": [int(feature) for feature in selected], "seconds": time.process_time() - began})
    print(json.dumps(results))
