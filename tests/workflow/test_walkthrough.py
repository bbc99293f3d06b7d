"""The walk-through's commands run as they are printed, and give the lines and figures that it quotes."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from projects import CHECKOUT
from reports import words

PAGE = (CHECKOUT / "docs/walkthrough.md").read_text("utf-8")


def blocks(language):
    return re.findall(rf"^```{language}\n(.*?)^```", PAGE, re.S | re.M)


@pytest.mark.slow
def test_the_walkthrough(tmp_path):
    def run(*command, folder):
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        return subprocess.check_output(command, cwd=folder, env=os.environ | {"PATH": path}, text=True)

    start, *commands = blocks("sh")
    study = Path(run("bash", "-ec", f"{start}pwd", folder=tmp_path).splitlines()[-1])
    (study / "breast.yaml").write_text(*blocks("yaml"))
    for command, shown in zip(commands, blocks("text"), strict=True):
        printed = run("bash", "-ec", command, folder=study)
        assert set(shown.splitlines()) <= set(map(str.strip, printed.splitlines()))

    report = words((study / "results/breast/report.html").read_text("utf-8"))
    quoted = re.findall(r"\*\*(.*?)\*\*", PAGE) + re.findall(r"^> (.*)", PAGE, re.M)
    assert quoted and [text for text in quoted if text not in report] == []

    (program,) = blocks("python")
    assert run(sys.executable, "-c", program, folder=study).splitlines() == re.findall(r"^# (.*)", program, re.M)
