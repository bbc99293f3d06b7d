"""A small study with known contents, and the ways to save and build it."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from mfdr_engine.cohort.build import build_cohort
from mfdr_engine.errors import InputError
from mfdr_engine.settings.schema import find_problems, input_schema, with_defaults

N, P = 24, 30


class Study:
    """Change `genes` or `clinical`, then build. A file that the test wrote itself is left as it is."""

    def __init__(self):
        generator = np.random.default_rng(0)
        self.ids = [f"0{1005 + i}" for i in range(N)]
        values = generator.normal(8, 2, (P, N)).round(2)
        self.genes = pd.DataFrame(values, pd.Index([f"g{j}" for j in range(P)], name="gene"), self.ids)
        self.clinical = pd.DataFrame(
            {
                "group": ["ill", "well"] * (N // 2),
                "months": generator.uniform(1, 90, N).round(1),
                "status": [1, 1, 0] * (N // 3),
                "age": generator.permutation(N) + 40,
                "site": ["Zürich", "Zürich", "Bern", "Bern"] * (N // 4),
            },
            pd.Index(self.ids, name="sample"),
        )

    def rename(self, in_matrix, in_clinical=None):
        self.genes.columns = list(in_matrix)
        self.clinical.index = pd.Index(list(in_matrix if in_clinical is None else in_clinical), name="sample")

    def settings(self, **changes):
        self.genes.to_csv("expression.tsv", sep="\t")
        # In another order than the matrix, so that a join by position would show.
        self.clinical[::-1].to_csv("clinical.tsv", sep="\t")
        given = {
            "expression": "expression.tsv",
            "clinical": "clinical.tsv",
            "outcome": {"type": "binary", "column": "group", "cases": "ill"},
        }
        given = {key: value for key, value in (given | changes).items() if value is not None}
        assert not find_problems(given, input_schema())
        return with_defaults(given, input_schema())

    def build(self, **changes):
        return build_cohort(self.settings(**changes))

    def survival(self, outcome=(), **changes):
        return self.build(outcome={"type": "survival", "time": "months", "event": "status", **dict(outcome)}, **changes)

    def refusal(self, **changes):
        with pytest.raises(InputError) as caught:
            self.build(**changes)
        return str(caught.value)

    def assert_read(self, **files):
        """The files give exactly the study."""
        cohort = self.survival(covariates=["age", "site"], **files)
        assert list(cohort.samples) == list(self.genes.columns)
        assert list(cohort.features) == list(self.genes.index)
        np.testing.assert_array_equal(cohort.X, self.genes.T.to_numpy(cohort.X.dtype))
        np.testing.assert_array_equal(cohort.y, self.clinical[["months", "status"]])
        expected = np.column_stack([self.clinical["age"], self.clinical["site"] == "Zürich"])
        np.testing.assert_array_equal(cohort.covariates, expected)
        return cohort

    @staticmethod
    def save(content, name="file"):
        Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return name

    @staticmethod
    def dropped(cohort):
        return dict(zip(cohort.drops["id"], cohort.drops["reason"], strict=True))

    @staticmethod
    def noted(cohort, level):
        return "\n".join(cohort.notes["text"][cohort.notes["level"] == level])

    def as_series_matrix(self, with_table=True):
        def line(*cells):
            return "\t".join(f'"{cell}"' if i else cell for i, cell in enumerate(cells))

        lines = [line("!Series_title", "A study"), "", line("!Sample_title", *(f"biopsy {i}" for i in range(N)))]
        lines += [line("!Sample_geo_accession", *self.genes.columns), line("!Sample_status", *["Public"] * N)]
        for key, values in self.clinical.items():
            lines.append(line("!Sample_characteristics_ch1", *(f"{key}: {value}" for value in values)))
        table = self.genes.rename_axis("ID_REF")[: P if with_table else 0].to_csv(sep="\t", na_rep="null")
        return "\n".join([*lines, "!series_matrix_table_begin", table + "!series_matrix_table_end", ""])

    def as_soft(self):
        accessions = pd.Index([f"GSM{i}" for i in range(N)])
        lines = ["^DATABASE = Geo", "^DATASET = GDS1", "!dataset_value_type = count"]
        for label in ("well", "ill"):
            lines += ["^SUBSET = GDS1_1", f"!subset_description = {label}", "!subset_type = disease state"]
            lines.append("!subset_sample_id = " + ",".join(accessions[self.clinical["group"] == label]))
        table = self.genes.set_axis(accessions, axis=1).rename_axis("ID_REF")
        table.insert(0, "IDENTIFIER", [f"GENE{j // 2}" for j in range(P)])
        table["Gene ID"] = range(P)
        return "\n".join(
            [*lines, "!dataset_table_begin", table.to_csv(sep="\t", na_rep="null") + "!dataset_table_end\n"]
        )

    def as_gct(self):
        table = self.genes.rename_axis("NAME")
        table.insert(0, "Description", "na")
        return f"#1.2\n{P}\t{N}\n" + table.to_csv(sep="\t")

    def as_h5ad(self, convert=np.asarray, **parts):
        from anndata import AnnData

        X = convert(self.genes.T.to_numpy(np.float32))
        AnnData(X, self.clinical.copy(), pd.DataFrame(index=self.genes.index), **parts).write_h5ad("written.h5ad")
        return Path("written.h5ad").read_bytes()

    @staticmethod
    def as_workbook(table, **options):
        table.to_excel(buffer := io.BytesIO(), engine="openpyxl", **options)
        return buffer.getvalue()


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Study()
