"""The case studies' configs, on invented stand-ins in GEO's formats that are served on loopback."""

import gzip
import http.server
import threading
from functools import partial
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import pandas as pd
import pytest
import yaml
from projects import CHECKOUT
from reports import analyse

from mfdr_engine.cohort.sources import input_locations

PROBES = [f"{200000 + j}_at" for j in range(60)]
CONTROL_PROBES = ["AFFX-BioB-3_at", "AFFX-BioB-5_at"]


def annotation():
    rows = [f"{probe}\ta title\tGENE{j}\t{j}" for j, probe in enumerate(PROBES)]
    header = ["^Annotation", "!Annotation_platform = GPL96", "!platform_table_begin"]
    return [*header, "ID\tGene title\tGene symbol\tGene ID", *rows, "!platform_table_end"]


def spira_stand_in(rng):
    """A GDS file: labels in subset blocks, and control probes that hold nothing but `null`."""
    state = np.repeat(["cancer", "suspect cancer", "no cancer"], [97, 5, 90])
    samples = np.array([f"GSM{i}" for i in range(192)])
    values = rng.normal(7, 1, (len(PROBES), 192))
    values[0] += 1.5 * (state != "no cancer")
    lines = ["^DATABASE = Geo", "^DATASET = GDS2771", "!dataset_value_type = transformed count"]
    for number, label in enumerate(np.unique(state), start=1):
        lines += [f"^SUBSET = GDS2771_{number}", f"!subset_description = {label}"]
        lines += [f"!subset_sample_id = {','.join(samples[state == label])}", "!subset_type = disease state"]
    lines += ["^DATASET = GDS2771", "!dataset_table_begin", "\t".join(["ID_REF", "IDENTIFIER", *samples])]
    lines += ["\t".join([probe, "x", *map("{:.3f}".format, row)]) for probe, row in zip(PROBES, values, strict=True)]
    lines += ["\t".join([probe, "--Control", *["null"] * 192]) for probe in CONTROL_PROBES]
    return [*lines, "!dataset_table_end"]


def shedden_stand_in(rng):
    """A series matrix of unlogged values: 442 tumours with a time, one whose time is `na`, and 19 normal samples."""
    logged = rng.normal(7, 1, (len(PROBES), 462))

    def levels(*names):
        return rng.choice(names, 443)

    tumours = {
        "Sex": levels("Male", "Female"),
        "age": rng.integers(40, 85, 443),
        "race": levels("White", "Black or African American", "Asian", "Not Reported", "Unknown"),
        "vital_status": np.repeat(["Dead", "Alive"], [236, 207]),
        "clinical_treatment_adjuvant_chemo": levels("Yes", "No", "Unknown"),
        "months_to_last_contact_or_death": [*(40 * rng.exponential(np.exp(7 - logged[0, :442]))).round(2), "na"],
        "smoking_history": levels("Never smoked", "Smoked in the past", "Currently smoking", "Unknown", "--"),
        "surgical_margins": levels("ALL MARGINS PATHOLOGICALLY NEGATIVE", "MICROSCOPICALLY POSITIVE MARGINS", "--"),
        "histologic_grade": levels("POORLY DIFFERENTIATED", "Moderate Differentiation", "WELL DIFFERENTIATED", "--"),
    }
    tumours["race"] = [*tumours["race"][:441], "Native Hawaiian or Other Pacific Islander", "White"]  # one, alive
    samples = [f"GSM{i}" for i in range(462)]

    def line(first, cells):
        return "\t".join([first, *(f'"{cell}"' for cell in cells)])

    states = ["disease_state: Lung Adenocarcinoma"] * 443 + ["disease_state: Normal"] * 19
    characteristics = [
        states,
        *([f"{key}: {cell}" for cell in cells] + [f"{key}: "] * 10 + [""] * 9 for key, cells in tumours.items()),
    ]
    lines = [line("!Series_geo_accession", ["GSE68465"]), line("!Sample_geo_accession", samples)]
    lines += [line("!Sample_characteristics_ch1", cells) for cells in characteristics]
    lines += ["!series_matrix_table_begin", line('"ID_REF"', samples)]
    lines += [
        "\t".join([f'"{probe}"', *map("{:.2f}".format, 2**row)]) for probe, row in zip(PROBES, logged, strict=True)
    ]
    return [*lines, "!series_matrix_table_end"]


class QuietHandler(http.server.SimpleHTTPRequestHandler):
    def log_message(self, *args):
        pass


@pytest.fixture
def served(tmp_path):
    """Gives a case study's config with each URL pointed at a stand-in of the same file name."""
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), partial(QuietHandler, directory=tmp_path)) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield partial(redirected, folder=tmp_path, origin=f"http://127.0.0.1:{server.server_port}")
        server.shutdown()


def redirected(name, stand_in, folder, origin):
    config = yaml.safe_load((CHECKOUT / "examples" / "case_studies" / f"{name}.yaml").read_text())
    (dataset,) = config["datasets"]
    for role, lines in (("expression", stand_in(np.random.default_rng(0))), ("annotation", annotation())):
        file = urlsplit(dataset[role]).path.rpartition("/")[2]
        (folder / file).write_bytes(gzip.compress("\n".join([*lines, ""]).encode()))
        dataset[role] = f"{origin}/{file}"
    assert all(location.startswith(origin) for location in input_locations(dataset))
    return config | {"results": str(folder / "results"), "folds": 3, "splits": 10, "permutations": 100}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "stand_in", "samples", "events"),
    [("spira", spira_stand_in, 192, 102), ("shedden", shedden_stand_in, 442, 236)],
)
def test_config_runs_from_download_to_report(served, name, stand_in, samples, events):
    from mfdr_engine.cohort.store import load_cohort

    config = served(name, stand_in)
    folder = analyse(Path(config["results"]).parent, config) / name
    cohort = load_cohort(folder / "cohort.h5ad")
    assert cohort.X.shape == (samples, len(PROBES))
    assert cohort.X.mean() == pytest.approx(7, abs=0.1)
    assert np.reshape(cohort.y, (samples, -1))[:, -1].sum() == events
    for model in ("lasso", "mcp"):
        assert "GENE0" in set(pd.read_csv(folder / model / "selected.tsv", sep="\t")["symbol"])
        assert {"cv_min", "cv_1se", "mfdr_analytic"} <= set(pd.read_parquet(folder / model / "choices.parquet")["rule"])
    assert "GENE0" in (folder / "report.html").read_text()
