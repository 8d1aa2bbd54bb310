"""The command line as tests use it."""

import io
import json
import random
import sys
from contextlib import redirect_stderr, redirect_stdout
from typing import NamedTuple

import pytest

from cehmb.cli import main

PROGRAM = [sys.executable, "-m", "cehmb"]


class Answer(NamedTuple):
    status: int
    out: str
    err: str


def command(*arguments):
    """Run `cehmb` in this process, which saves importing its libraries again."""
    out, err = io.StringIO(), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err), pytest.raises(SystemExit) as stop:
        main([str(argument) for argument in arguments])
    return Answer(stop.value.code, out.getvalue(), err.getvalue())


def command_json(*arguments):
    """The object that a successful command prints with `--json`."""
    answer = command(*arguments, "--json")
    assert answer.status == 0, answer.err
    return json.loads(answer.out)


def refusal(*arguments):
    """The one line with which a command refuses bad input."""
    answer = command(*arguments)
    assert (answer.status, answer.out) == (2, ""), answer
    assert answer.err.startswith("error: ") and answer.err.count("\n") == 1, answer.err
    return answer.err


def mutations(text, pieces, *, count, seed):
    """Copies of the text with a few stretches dropped, doubled or replaced by the pieces."""
    rng = random.Random(seed)
    for _ in range(count):
        mutant = text
        for _ in range(rng.randint(1, 3)):
            start = rng.randrange(len(mutant) + 1)
            stop = start + rng.choice([0, 1, 1, 2, 5, 20])
            middle = rng.choice(["", 2 * mutant[start:stop], *rng.choices(pieces, k=4)])
            mutant = mutant[:start] + middle + mutant[stop:]
        yield mutant
