"""The simulation studies: chunks of replicates, a summary of each experiment, and a page for each study."""

import pandas as pd

from mfdr_engine.support.artifacts import read_table, write_table, write_text
from mfdr_engine.workflow.jobs.job import Job
from simulation.chunks import run_chunk
from simulation.claims import judge
from simulation.plan import SEED, STUDIES, TOPICS, topic
from simulation.summary import SUMMARIES


def chunk(job: Job) -> None:
    experiment = job.wildcards["experiment"]
    size = STUDIES[job.wildcards["study"]][experiment].replicates
    first = int(job.wildcards["chunk"]) * size
    table = run_chunk(experiment, SEED, range(first, first + size), _is_quick(job))
    write_table(table, job.output.chunk, {"seed": SEED})


def summary(job: Job) -> None:
    meta = {"seed": SEED, "quick": _is_quick(job)}
    rows = pd.concat(map(read_table, job.input.chunks), ignore_index=True)
    write_table(rows, job.output.replicates, meta)
    name = job.wildcards["experiment"]
    summarize = topic(name).summarize if name in TOPICS else SUMMARIES[name]
    write_table(summarize(rows), job.output.summary, meta)


def page(job: Job) -> None:
    from simulation.pages.render import study_page  # hundreds of chunks need not load Matplotlib

    summaries = dict(zip(STUDIES[job.wildcards["study"]], map(read_table, job.input.summaries), strict=True))
    left_out = TOPICS if _is_quick(job) else {}  # a quick run has only one scenario of each
    summaries["claims"] = judge({name: table for name, table in summaries.items() if name not in left_out})
    write_table(summaries["claims"], job.output.claims, {"seed": SEED, "quick": _is_quick(job)})
    write_text(study_page(summaries, seed=SEED, quick=_is_quick(job)), job.output.page)


def _is_quick(job: Job) -> bool:
    return job.wildcards["study"].endswith("_quick")
