"""NanoString's RCC: the counts of one lane of an nCounter cartridge, in sections of comma-separated lines."""

import re
from dataclasses import replace

from mfdr_engine.readers import limits
from mfdr_engine.readers.containers import Source, Table
from mfdr_engine.readers.formats.delimited import table_from
from mfdr_engine.readers.text.cells import split_cells
from mfdr_engine.readers.text.layout import TextLayout
from mfdr_engine.readers.text.lines import NumberedLine, open_lines
from mfdr_engine.support.names import fold

SIGNATURE = r'"?<Header>"?[,;\t ]*\n'
_CONTROL = re.compile(
    r"pos|neg|housekeeping|control|ligation|spikein|purification|binding|invariant|restriction|reserv"
)
_MIN_IMAGED = 0.75  # the share of the fields of view below which NanoString flags a lane


def read_table(source: Source) -> Table:
    return read_lane(source)[0]


def read_lane(source: Source) -> tuple[Table, dict[str, str]]:
    """The probes with their counts, and what the file says of the sample."""
    sections, delimiter = _sections(source)
    if len(lines := sections.get("Code_Summary", [])) < 2:
        raise source.error("the RCC file is cut short, or has no section Code_Summary. Copy it again.")
    table = table_from(TextLayout(delimiter, split_cells(lines[0].text, delimiter), iter(lines[1:])), source)
    classes, names = (source.position(name, table.names) for name in ("CodeClass", "Name"))
    if any(re.fullmatch(r"endogenous[2-8]s", fold(kind)) for kind in table.columns[classes]):
        raise source.error("this is a PlexSet lane, which holds eight samples. Export their counts from nSolver.")
    # The miRNA panels write a constant for the background after each name.
    table.columns[names][:] = [re.sub(r"\|[\d.]+$", "", name) for name in table.columns[names]]
    ids = names if source.id_column is None else source.position(source.id_column, table.names)
    pairs = zip(table.columns[ids], table.columns[classes], strict=True)
    is_control = {kind: bool(_CONTROL.search(fold(kind))) for kind in set(table.columns[classes])}
    controls = {name: f"a control of NanoString ({kind})" for name, kind in pairs if is_control[kind]}

    sample, lane = (
        {cells[0]: cells[1] for line in sections.get(name, []) if len(cells := split_cells(line.text, delimiter)) > 1}
        for name in ("Sample_Attributes", "Lane_Attributes")
    )
    tried, counted = lane.get("FovCount", ""), lane.get("FovCounted", "")
    if tried.isdecimal() and counted.isdecimal() and int(counted) < _MIN_IMAGED * int(tried):
        source.warn(f"only {counted} of its {tried} fields of view were counted. Consider leaving the sample out.")
    about = {"Sample ID": sample.get("ID", ""), "CartridgeID": lane.get("CartridgeID", "")}
    return replace(table.with_first(ids), left_out=controls), about


def _sections(source: Source) -> tuple[dict[str, list[NumberedLine]], str]:
    """Those that are closed, and the delimiter, which a spreadsheet may have changed."""
    sections: dict[str, list[NumberedLine]] = {}
    own: list[NumberedLine] = []
    with open_lines(source) as lines:
        for line in lines:
            if tag := re.fullmatch(r'"?<(/?)(\w+)>[",;\t ]*', line.text):
                if tag[1]:
                    sections[tag[2]] = own
                own = []
            elif line.text.strip(',;\t "'):
                own.append(line)
                limits.check_table_size(source, len(own), 4)
    header = "".join(line.text for line in sections.get("Code_Summary", [])[:1])
    return sections, max(",;\t", key=header.count)
