"""The commands that the README and each reader's first task show, run in order in an empty folder."""

import re
import shlex
import subprocess
import sys
from contextlib import chdir

import pytest

from tests.manual.pages import GUIDES, ROOT, first_task, text_of

_SERVERS = ("demo", "serve")


def commands_in(text):
    blocks = re.findall(r"(?ms)^ *```sh\n(.*?)^ *```", text)
    return [line.strip() for block in blocks for line in block.splitlines() if line.strip()]


def follow(commands, folder, spawn):
    """`python3 run` only sets up and then hands its arguments to `crossdesk`, so that is what is run here."""
    statuses = []
    for command in commands:
        before, found, after = command.partition("python3 run")
        assert found, command
        arguments = shlex.split(after, comments=True) or ["demo"]
        if arguments[0] in _SERVERS:
            with chdir(folder):
                assert spawn(*arguments, tokens={}).is_ready()
            statuses.append(0)
        elif arguments[0] != "test":  # that one is running now
            line = before + shlex.join([sys.executable, "-m", "app.cli", *arguments])
            done = subprocess.run(line, shell=True, cwd=folder, capture_output=True, text=True, check=False)
            assert "Traceback" not in done.stderr, done.stderr
            statuses.append(done.returncode)
    return statuses


def test_the_readmes_commands_start_the_demo_and_review_the_sample_folder(tmp_path, spawn):
    (tmp_path / "samples").symlink_to(ROOT / "samples")
    # The review exits with 1 because the sample day has crosses that are not Met.
    assert follow(commands_in(text_of(ROOT / "README.md")), tmp_path, spawn) == [0, 1]
    assert "Review" in (tmp_path / "crossdesk-review.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("document", GUIDES, ids=lambda document: document.stem)
def test_each_first_tasks_commands_succeed(document, tmp_path, spawn):
    commands = commands_in(first_task(document))
    assert commands
    if commands != ["python3 run"]:  # the README's test starts the practice market
        assert set(follow(commands, tmp_path, spawn)) == {0}
