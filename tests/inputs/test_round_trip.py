"""A random cohort, written in a random one of many forms, reads back as the same numbers."""

import bz2
import gzip
import lzma
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import rdata
from scipy import sparse

from mfdr_engine.readers.formats import statistical

TRIALS = int(os.environ.get("MFDR_ROUND_TRIP_TRIALS", 3))
LONG = {"long": {"feature": "gene", "sample": "sample", "value": "value"}}


class Writer:
    """Saves tables in one random dialect. Each form returns the dataset's `expression`."""

    def __init__(self, study, generator):
        self.study, self.generator = study, generator
        self.delimiter, self.decimal = self.pick(["\t.", ",.", ";,", "\t,", ",,", "|."])
        self.encoding, self.ending = self.pick(["utf-8", "utf-8-sig", "utf-16", "cp1252"]), self.pick(["\n", "\r\n"])
        self.missing, self.quoting = self.pick(["", "NA", "null", "#N/A"]), self.pick([0, 0, 1])
        self.compress = self.pick([bytes, bytes, gzip.compress, bz2.compress, lzma.compress])

    def pick(self, options):
        return options[self.generator.integers(len(options))]

    def save(self, content, name="file"):
        return {"path": self.study.save(self.compress(content.encode() if isinstance(content, str) else content), name)}

    def text(self, table, name="file", **options):
        style = {"decimal": self.decimal, "na_rep": self.missing, "quoting": self.quoting}
        text = table.to_csv(sep=self.delimiter, lineterminator=self.ending, **style, **options)
        return self.save(text.encode(self.encoding), name)

    def clinical(self):
        """Its rows shuffled, perhaps behind row numbers, and the status perhaps as codes with value labels."""
        table = self.study.clinical.sample(frac=1, random_state=self.generator).reset_index()
        form = self.pick(["text", "numbered", "SPSS", "Stata"])
        if form in ("text", "numbered"):
            table.index += 1
            return self.text(table, "clinical", index=form == "numbered")
        dead, alive = self.pick([(1, 0), (0, 1), (1, 2)])
        write = pyreadstat.write_sav if form == "SPSS" else pyreadstat.write_dta
        table["status"] = np.where(table["status"], dead, alive)
        write(table, "written", variable_value_labels={"status": {dead: "Dead", alive: "Alive"}})
        return self.save(Path("written").read_bytes(), "clinical")

    def either_way(self):
        return self.pick([self.study.genes, self.study.genes.T])

    def long(self):
        n = self.study.genes.size
        return self.study.genes.reset_index().melt("gene", var_name="sample").iloc[self.generator.permutation(n)]

    def rds(self, table):
        rdata.write_rds("written", table, compression=None)
        return self.save(Path("written").read_bytes())

    def per_sample(self):
        header = self.pick([True, False])
        for position, (sample, values) in enumerate(self.study.genes.items()):
            rows = values.sample(frac=1, random_state=position) if position % 2 else values
            self.text(rows.rename("count"), f"{sample}.txt", header=header)
        return {"files": "{sample}.txt"}


FORMS = {
    "text": lambda w: w.text(w.either_way()),
    "Excel": lambda w: w.save(w.study.as_workbook(w.either_way())),
    "Excel as text": lambda w: w.save(
        w.study.as_workbook(w.either_way().map(lambda value: repr(value).replace(".", w.decimal)))
    ),
    "Parquet": lambda w: w.save(w.either_way().to_parquet()),
    "GCT": lambda w: w.save(w.study.as_gct()),
    "series matrix": lambda w: w.save(w.study.as_series_matrix()),
    "h5ad": lambda w: w.save(w.study.as_h5ad(w.pick([np.asarray, sparse.csr_matrix, sparse.csc_matrix]))),
    "rds": lambda w: w.rds(w.either_way()),
    "long text": lambda w: w.text(w.long(), index=False) | LONG,
    "long Excel": lambda w: w.save(w.study.as_workbook(w.long())) | LONG,
    "long Parquet": lambda w: w.save(w.long().to_parquet()) | LONG,
    "long rds": lambda w: w.rds(w.long()) | LONG,
    "a file for each sample": Writer.per_sample,
}


@pytest.mark.parametrize("seed", range(TRIALS))
@pytest.mark.parametrize("form", FORMS)
def test_same_numbers(study, monkeypatch, form, seed):
    monkeypatch.setattr(statistical, "statistical_file_survives", lambda *_: True)  # it takes a process
    generator = np.random.default_rng([seed, *form.encode()])
    writer, shape = Writer(study, generator), study.genes.shape
    values = writer.pick(
        [
            generator.normal(0, 3, shape),
            generator.normal(8, 2, shape).round(3),
            generator.negative_binomial(1, 0.002, shape).astype(float),
            generator.normal(size=shape) * 10.0 ** generator.integers(-20, 20, shape),
        ]
    )
    values[generator.integers(shape[0], size=4), generator.integers(shape[1], size=4)] = np.nan
    stem = writer.pick(["", "0", "GSM", "Pt ", "é-", None, None])
    study.rename([str(i + 1) if stem is None else f"{stem}{1005 + i}" for i in range(shape[1])])
    study.genes = pd.DataFrame(values, study.genes.index, study.genes.columns)

    files = {"expression": FORMS[form](writer), "clinical": writer.clinical()}
    cohort = study.survival(impute="zero", **files)
    samples, features = list(cohort.samples), list(cohort.features)
    assert (sorted(samples), sorted(features)) == (sorted(study.genes.columns), sorted(study.genes.index))
    np.testing.assert_array_equal(cohort.y, study.clinical.loc[samples, ["months", "status"]])
    # openpyxl writes 16 digits, one short of what a double needs.
    digits = 1e-15 if form in ("Excel", "long Excel") else 0
    np.testing.assert_allclose(
        cohort.X, study.genes.loc[features, samples].T.fillna(0).to_numpy(cohort.X.dtype), rtol=digits
    )
