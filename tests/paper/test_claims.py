import pytest

from cehmb.paper import hubbard
from cehmb.paper.claims import AGREES, DIFFERS, KNOWN, known_discrepancy, to_digits, within_errors


@pytest.mark.parametrize(
    ("printed", "inside", "outside"),
    [("3.059e-4", 3.0594e-4, 3.0596e-4), ("26", 26, 25), ("-0.020", -0.0204, -0.0206)],
)
def test_a_deterministic_figure_must_round_to_the_printed_one(printed, inside, outside):
    assert to_digits("x", printed, inside).verdict == AGREES
    assert to_digits("x", printed, outside).verdict == DIFFERS


def test_a_stochastic_figure_is_judged_by_both_errors():
    assert within_errors("x", "1.000 ± 0.03", 1.14, 0.04).verdict == AGREES
    assert within_errors("x", "1.000 ± 0.03", 1.16, 0.04).verdict == DIFFERS
    assert within_errors("x", "1.000", 1.14, 0.04).verdict == DIFFERS


def test_a_discrepancy_is_known_only_while_its_evidence_holds():
    wrong, right = to_digits("x", "1", 2), to_digits("x", "1", 1)
    assert known_discrepancy(wrong, right).verdict == KNOWN
    assert known_discrepancy(wrong, wrong).verdict == DIFFERS


def test_every_hubbard_figure_is_reproduced():
    claims = [claim for experiment in hubbard.experiments(0) for claim in experiment.claims]
    assert len(claims) == 25
    assert [claim for claim in claims if claim.verdict != AGREES] == []
