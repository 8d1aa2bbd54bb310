import pytest

from cehmb.paper import oscillator
from cehmb.paper.claims import AGREES, DIFFERS, KNOWN
from hamiltonians.spin_boson import spin_boson


@pytest.fixture(scope="module")
def found():
    return oscillator.experiments(seed=1)


def test_every_figure_agrees_or_is_explained(found):
    claims = [claim for experiment in found for claim in experiment.claims]
    assert [claim for claim in claims if claim.verdict == DIFFERS] == []
    known = [claim.printed for claim in claims if claim.verdict == KNOWN]
    assert known == ["1.81e-2", "4.86e-5", "8.05e-5", "5.87e-8", "8.60e-8", "4.76", "514.25"]
    assert set(known[1:]) < {claim.printed for claim in claims if claim.verdict == AGREES}


def test_a_wrong_model_is_not_explained_away(monkeypatch):
    monkeypatch.setattr(oscillator, "STRONG", spin_boson(epsilon=0.3, t=0.2, g=1.9))
    monkeypatch.setattr(oscillator, "WEAK", spin_boson(epsilon=0.25, t=0.35, g=0.55))
    for experiment in oscillator.experiments(seed=1):
        verdicts = {claim.verdict for claim in experiment.claims}
        assert DIFFERS in verdicts
        assert KNOWN not in verdicts


def test_the_harvest_figure_shows_the_sampled_energies(found):
    ax = oscillator.figures(found)["oscillator_harvest"].axes[1]
    assert list(found[2].data["values"][:, 1]) in [list(line.get_ydata()) for line in ax.lines]
