import logging

from mfdr_engine.workflow.terminal import Progress


def test_a_running_jobs_news_reaches_the_terminal(tmp_path, capsys):
    progress, log = Progress(), tmp_path / "lasso.log"
    job = {"jobid": 3, "rule_name": "cross_validate", "wildcards": {"dataset": "a"}, "log": [str(log)]}
    progress.filter(logging.makeLogRecord({"event": "job_info", **job}))
    progress.relay_news()  # a queued job has no log yet
    log.write_text("".join(f"10:00:{n} Cross-validation: {n}% done, about 25 s left\n" for n in range(10, 41)))
    progress.relay_news()
    progress.filter(logging.makeLogRecord({"event": "job_finished", "job_id": 3}))
    progress.relay_news()
    lines = [line[8:].strip() for line in capsys.readouterr().err.splitlines()]
    assert lines == ["cross_validate a", "cross_validate a. Cross-validation: 40% done, about 25 s left"]


def test_a_finished_run_ends_at_100_percent(finished):
    assert (finished.root / "terminal.txt").read_text().count("100%  done\n") == 1
