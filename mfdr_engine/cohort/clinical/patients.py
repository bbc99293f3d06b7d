"""Whose each sample is. A patient either counts once, or their samples form a group."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mfdr_engine.cohort.clinical.columns import Column
from mfdr_engine.cohort.clinical.lookup import Clinical
from mfdr_engine.cohort.log import Axis
from mfdr_engine.cohort.matching.barcodes import Barcode, parse_barcode
from mfdr_engine.cohort.matching.id_columns import is_patient_column
from mfdr_engine.errors import InputError
from mfdr_engine.readers.text.numbers import MISSING
from mfdr_engine.support.names import counted, fold, letters, listing, quote

Barcodes = list[Barcode | None]


@dataclass(frozen=True)
class Patients:
    labels: np.ndarray
    """Each sample's patient; empty where nothing says."""
    column: Column | None = None
    """The column that the settings name as `patient`."""

    def repeated(self, samples: Axis) -> dict[str, list[int]]:
        """The remaining samples of each patient who has several."""
        members = defaultdict(list)
        for sample in np.flatnonzero(samples.kept & (self.labels != "")).tolist():
            members[self.labels[sample]].append(sample)
        return {patient: own for patient, own in members.items() if len(own) > 1}


def find_barcodes(clinical: Clinical) -> Barcodes:
    """Each sample's barcode: its id, or where that is a file's name, the fullest one in its clinical data."""
    ids = clinical.samples.ids
    best = [parse_barcode(sample) for sample in ids]
    if any(best):
        return best
    depth, note = 0, ""
    for one in clinical.joined:
        for position, name in enumerate(one.table.names):
            codes = [parse_barcode(cell) for cell in one.first_values(position, len(ids))]
            own_depth = sum(1 + bool(code.tissue) for code in codes if code)
            if own_depth > depth and not re.search("norm|match", fold(name)):
                best, depth = codes, own_depth
                note = f"{one.table.source.name}: the samples' barcodes were taken from {quote(name)}."
    if note:
        clinical.samples.log.guess(note)
    return best


def compares_tissues(clinical: Clinical, barcodes: Barcodes, outcome: Mapping[str, Any]) -> bool:
    """Whether a binary outcome tells normal tissue from the rest. TCGA's needs `samples: all` even so."""
    normal = np.array([code is not None and code.is_normal and code.program != "TCGA" for code in barcodes])
    if outcome["type"] != "binary" or not normal.any():
        return False
    try:
        column = clinical.column(outcome["column"])
    except InputError:  # reported when the outcome is read, unless a subset settles it first
        return False
    own, others = (set(column.keys[side & ~column.missing]) for side in (normal, ~normal))
    return bool(own) and own.isdisjoint(others)


def drop_normal_tissue(samples: Axis, barcodes: Barcodes) -> None:
    for program in sorted({code.program for code in barcodes if code}):
        normal = np.array([code is not None and code.program == program and code.is_normal for code in barcodes])
        reason = f"normal tissue by its {program} barcode, which `samples: all` keeps"
        if count := samples.drop(normal, reason, expected=True):
            samples.log.guess(f"{counted(count, 'sample')} of normal tissue, by the {program} barcode, were left out.")


def find_patients(clinical: Clinical, barcodes: Barcodes, named: str | int | None) -> Patients:
    if named is None:
        if any(barcodes):
            return Patients(np.array([code.patient if code else "" for code in barcodes], dtype=object))
        if linked := next((one.patients for one in clinical.joined if one.patients), None):
            return Patients(np.array(["" if fold(label) in MISSING else label for label in linked], dtype=object))
        if "PATIENT_ID" not in clinical.names:
            return Patients(np.full(len(barcodes), "", dtype=object))
    column = clinical.column("PATIENT_ID" if named is None else named)
    return Patients(np.where(column.missing, "", column.labels), None if named is None else column)


def keep_one_per_patient(
    clinical: Clinical, patients: Patients, barcodes: Barcodes, classes: np.ndarray | None
) -> None:
    """`classes` is the outcome, if it is binary."""
    samples = clinical.samples
    if not (repeated := patients.repeated(samples)):
        return
    if classes is not None and any(len(set(classes[members])) > 1 for members in repeated.values()):
        raise InputError(
            f"{_who(repeated)} gave more than one sample, some in both classes, so keeping one would choose its "
            "class. Choose with `subset`, or set `samples: all` to analyse them all, grouped by patient."
        )
    ranks = _ranks(clinical, barcodes)
    further = np.zeros(len(samples.ids), dtype=bool)
    for members in repeated.values():
        further[sorted(members, key=ranks.__getitem__)[1:]] = True
    samples.drop(further, "a further sample of the same patient", expected=True)
    samples.log.guess(
        f"{_who(repeated)} gave more than one sample; the primary tumour, or else the first by id, was kept."
    )
    undecided = [own for own in repeated.values() if len({ranks[sample][:-1] for sample in own}) == 1]
    if any((code := barcodes[own[0]]) and code.program == "CPTAC" for own in undecided):
        samples.log.warn(
            "CPTAC's barcodes do not tell a tumour from normal tissue, so the sample that was kept may be either. "
            "Add a table with each sample's `sample_type`, such as GDC's sample sheet."
        )
    elif any(barcodes) and len(undecided) > len(samples) / 2:
        clinical.expression.source.warn(
            f"{len(undecided):,} of its {len(samples):,} patients have several samples of one tissue, and the first "
            "was analysed. If these are several measures of one sample, keep only the one to analyse."
        )


def patient_groups(patients: Patients, samples: Axis) -> np.ndarray | None:
    """The remaining samples' patients; None if no two share one."""
    unknown = samples.kept & (patients.labels == "")
    if patients.column and unknown.any():
        raise patients.column.error(
            f"names no patient for sample {listing(samples.ids[unknown])}, and `samples: all` needs one for each. "
            "Fill it in, or leave the sample out with `subset`."
        )
    if not (repeated := patients.repeated(samples)):
        return None
    groups = np.where(unknown, "the patient of " + samples.ids, patients.labels)[samples.kept]
    if len(set(groups)) == 1:
        raise InputError(
            f"all {len(groups):,} samples come from one patient, {quote(groups[0])}, and an error rate needs several. "
            "Check that `patient` names the column that tells the patients apart, and any `subset`."
        )
    if unknown.any():
        samples.log.warn(
            f"The patient of sample {listing(samples.ids[unknown])} is not known, so each was taken for a patient of "
            "its own. Name a complete column as `patient`."
        )
    samples.log.guess(f"{_who(repeated)} gave more than one sample. All were kept, and grouped by patient.")
    return groups


def warn_of_undeclared_patients(clinical: Clinical) -> None:
    samples = clinical.samples
    for one in clinical.joined:
        for position, name in enumerate(one.table.names):
            if not is_patient_column(name):
                continue
            column = one.first_column(position, samples)
            counts = Counter(column.keys[samples.kept & ~column.missing])
            # Two values are a label, such as case: yes or no.
            if 2 < len(counts) < counts.total():
                one.table.source.warn(
                    f"by column {quote(name)}, {counts.total():,} samples come from {len(counts):,} patients. Taken "
                    f"for different patients, they can make the mFDR far too low. `patient: {name}` keeps one sample "
                    "of each; with `samples: all` it keeps them all, grouped by patient."
                )
                return


def _who(repeated: dict[str, list[int]]) -> str:
    return f"{counted(len(repeated), 'patient')} ({listing(repeated, 3)})"


def _ranks(clinical: Clinical, barcodes: Barcodes) -> list[tuple[Any, ...]]:
    ids = clinical.samples.ids
    names = {letters(name): name for name in reversed(clinical.names)}
    kind = names.get("sampletype") or names.get("tissuetype")
    kinds = [""] * len(ids) if kind is None else clinical.column(kind).keys
    return [
        (code.rank if code and code.tissue else (False, ""), "normal" in text, "primary" not in text, name)
        for name, code, text in zip(ids, barcodes, kinds, strict=True)
    ]
