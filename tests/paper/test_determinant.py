from cehmb.paper import determinant
from cehmb.paper.claims import AGREES, KNOWN


def test_the_printed_sign_is_a_known_discrepancy_whose_evidence_holds():
    found = determinant.experiments(seed=0)
    printed, stabilised, plain = ([claim.verdict for claim in each.claims] for each in found)
    assert printed == [AGREES] * 3 + [KNOWN] * 3
    assert stabilised == [AGREES] * 4
    assert plain == [AGREES, AGREES, KNOWN, AGREES]
    assert found[0].claims[3].value > 0.8
    assert list(determinant.figures(found)) == ["determinant_sign"]
