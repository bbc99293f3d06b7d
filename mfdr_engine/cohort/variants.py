"""What a cohort of genotypes knows of its variants: where each lies, and which allele its values count."""

from dataclasses import replace

import numpy as np
import pandas as pd

from mfdr_engine.cohort.data import Cohort
from mfdr_engine.cohort.expression import Expression
from mfdr_engine.errors import InputError
from mfdr_engine.matrix.packed import PackedGenotypes
from mfdr_engine.preprocessing.recipe import Recipe

_COMPLEMENTS = {"A": "T", "T": "A", "C": "G", "G": "C"}


def variant_table(expression: Expression) -> pd.DataFrame | None:
    """Of the features that are kept; None unless they are genotypes."""
    if not expression.holds_genotypes:
        return None
    labels = expression.feature_labels
    table = pd.DataFrame(dict(zip(labels.names[1:], labels.columns[1:], strict=True)), dtype=object)
    return table[expression.features.kept].astype({"position": np.int64}).reset_index(drop=True)


def allele_columns(cohort: Cohort, genes: pd.DataFrame, scales: np.ndarray, is_ratio: bool) -> pd.DataFrame:
    """For genotypes, further columns of a list that is indexed by the matrix's columns and has its effects per SD."""
    if cohort.variants is None:
        return genes[[]]
    per_sd, scales = genes[["effect", "lower", "upper"]], scales[genes.index, None]
    with np.errstate(over="ignore"):
        per_allele = per_sd ** (1 / scales) if is_ratio else per_sd / scales
    return cohort.variants.loc[genes.index].join(per_allele.add_prefix("per_allele_"))


def with_alleles_of(cohort: Cohort, reference: Cohort) -> Cohort:
    """The cohort, counting the same allele of each shared variant as the reference. PLINK picks it file by file.

    A variant with other alleles is left out. So is one of A and T, or of C and G, if the others show that the two files
    are not on one strand, for nothing then tells which allele is which.
    """
    if cohort.variants is None or reference.variants is None:
        if any(one.variants is not None for one in (cohort, reference)):
            raise InputError(
                "Only one of the two cohorts is a PLINK file, so their alleles cannot be matched. Give both as .bed."
            )
        return cohort
    theirs = reference.variants.set_axis(reference.features).reindex(cohort.features)
    (own, other), (wanted, unwanted) = (
        table[["allele", "other_allele"]].to_numpy().T for table in (cohort.variants, theirs)
    )
    shared = theirs["allele"].notna().to_numpy()
    same, swapped = (own == wanted) & (other == unwanted), (own == unwanted) & (other == wanted)
    opposite, other_opposite = (pd.Series(alleles).map(_COMPLEMENTS).to_numpy() for alleles in (own, other))
    on_other_strand = ((opposite == wanted) & (other_opposite == unwanted)) | (
        (opposite == unwanted) & (other_opposite == wanted)
    )
    unclear = shared & ~same & ~swapped
    if (unclear & on_other_strand).any():
        unclear |= shared & (opposite == other)
    if shared.any() and unclear[shared].all():
        raise InputError("The two cohorts name no variant's alleles alike. Write both with one coding of the alleles.")
    assert isinstance(cohort.matrix, PackedGenotypes)
    variants = cohort.variants.assign(allele=np.where(swapped, other, own), other_allele=np.where(swapped, own, other))
    aligned = replace(cohort, X=cohort.matrix.counting_other_allele(swapped), variants=variants, recipe=Recipe())
    return aligned.keep_features(~unclear, "its alleles do not match the other cohort's") if unclear.any() else aligned
