"""Which columns look as if they told of the laboratory, and not of the patient."""

import re

_TECHNICAL = re.compile(
    r"batch|flow ?cell|sentrix|hybridi[sz]|\b(plate|site|run|date|cent(er|re)|lab|laboratory|study|cohort|data ?set|"
    r"hospital|institut\w*|tss|chip|slide|lane|scan|scanner|platform|instrument|sequencer|operator|technician|kit lot|"
    r"lot|library|rin|read depth|sequencing|extraction)s?(id|no|nr|num|number|name|code|date)?\b"
)
# A tumour has a site and a death has a date, and neither is a batch.
_CLINICAL = re.compile(
    r"\b(tumou?r|primary|anatom|metasta|biops|resect|origin|disease|extranodal|germinal|death|died|dead|birth|born|"
    r"follow|fu\b|contact|seen|alive|visit|relaps|recur|progress|event|censor|diagnos|surg|treat|therap|remission|"
    r"respon|transplant|onset|admi[st]|discharg|enrol|group|result|value|(arm|dob|dod|dx|os|[dpr]fs|end|last)\b)"
)


def looks_technical(name: str, holds_dates: bool = False) -> bool:
    """A guess from the words of a column's name, however they are joined."""
    words = " ".join(re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()))
    return "batch" in words or (bool(holds_dates or _TECHNICAL.search(words)) and not _CLINICAL.search(words))


def most_batches(n_samples: int) -> int:
    """A technical column with more different values is a measurement, such as a library's size."""
    return min(max(n_samples // 3, 5), 100)
