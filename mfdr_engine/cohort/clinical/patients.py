"""Whose each sample is. A patient either counts once, or their samples form a group."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np

from mfdr_engine.cohort.clinical.columns import Column
from mfdr_engine.cohort.clinical.lookup import Clinical
from mfdr_engine.cohort.clinical.tissue import Barcodes, Tissue, find_tissues, is_gdc_sheet, name_stand_ins
from mfdr_engine.cohort.log import Axis
from mfdr_engine.cohort.matching.barcodes import parse_barcode
from mfdr_engine.cohort.matching.id_columns import is_patient_column
from mfdr_engine.errors import InputError
from mfdr_engine.readers.text.numbers import MISSING
from mfdr_engine.support.names import counted, find_name, fold, listing, quote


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


def find_patients(clinical: Clinical, barcodes: Barcodes, named: str | int | None) -> Patients:
    if named is None:
        cases = zip(barcodes, _cases(clinical), strict=True)
        if any(labels := [code.patient if code else case for code, case in cases]):
            return Patients(np.array(labels, dtype=object))
        if "PATIENT_ID" not in clinical.names:
            return Patients(np.full(len(barcodes), "", dtype=object))
    column = clinical.column("PATIENT_ID" if named is None else named)
    return Patients(np.where(column.missing, "", column.labels), None if named is None else column)


def _cases(clinical: Clinical) -> list[str]:
    """Each sample's patient, by the link to a table of patients, or by the GDC's sample sheet."""
    count = len(clinical.samples.ids)
    in_sheets = (
        one.first_values(position, count)
        for one in clinical.joined
        if is_gdc_sheet(one.table)
        for position in find_name("Case ID", one.table.names)
    )
    cases = next((one.patients for one in clinical.joined if one.patients), None) or next(in_sheets, [""] * count)
    return [code.patient if (code := parse_barcode(case)) else "" if fold(case) in MISSING else case for case in cases]


def keep_one_per_patient(
    clinical: Clinical, patients: Patients, barcodes: Barcodes, classes: np.ndarray | None
) -> None:
    """`classes` is the outcome, if it is binary."""
    if repeated := patients.repeated(clinical.samples):
        _drop_further_samples(clinical, repeated, barcodes, classes)
    name_stand_ins(clinical, barcodes)


def _drop_further_samples(
    clinical: Clinical, repeated: dict[str, list[int]], barcodes: Barcodes, classes: np.ndarray | None
) -> None:
    samples = clinical.samples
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
    of_unknown_tissue = [barcodes[own[0]] for own in undecided if ranks[own[0]][0] == Tissue.UNKNOWN]
    if any(code and code.program == "CPTAC" for code in of_unknown_tissue):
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
    return [
        (tissue, code.rank if code and code.tissue else (True, "?"), name)
        for name, code, tissue in zip(ids, barcodes, find_tissues(clinical, barcodes), strict=True)
    ]
