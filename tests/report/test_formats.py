import csv
import json

import numpy as np
from reports import report_of

from cehmb.reduction.rows import Level, Point
from cehmb.report.formats import json_text, write_csv


def test_json_is_strict_and_every_unresolved_row_has_a_warning():
    points = [
        Point(8.0, mu, density=np.float64(1), density_error=np.inf, reason="raise `sweeps`")
        for mu in (1.0, 2.0, 3.0)
    ]
    points.append(Point(8.0, 0.0, sector_weights={4: 1.0}, rank=np.int64(3), resolved=np.True_))
    levels = [Level(5, float("nan"), None, None, None, 1, False, "raise `chi`")]
    data = json.loads(json_text(report_of("dmrg", points, levels, ["note", "note"])))
    assert data["points"][0]["density_error"] is data["levels"][0]["energy"] is None
    assert data["points"][3]["sector_weights"] == {"4": 1.0}
    assert data["warnings"] == [
        "dmrg: note",
        "dmrg: 3 of 4 points unresolved (β = 8, μ within 1 to 3): raise `sweeps`",
        "dmrg: 1 of 1 levels unresolved (N = 5): raise `chi`",
    ]


def test_csv_keeps_every_digit_and_text_stays_text(tmp_path):
    row = {"x": -(0.1 + 0.2), "none": None, "ok": True, "size": [4, 4], "weights": {4: 0.5}}
    texts = {"a": "=1+1", "b": " @x", "c": "-1.0 [0^ 0]", "d": 'é,"\n'}
    write_csv([row | texts], tmp_path / "t.csv")
    with (tmp_path / "t.csv").open(encoding="utf-8", newline="") as file:
        (read,) = csv.DictReader(file)
    assert float(read.pop("x")) == row["x"]
    assert list(read.values()) == [
        *("", "true", "4x4", '{"4": 0.5}'),
        *("'=1+1", "' @x", "'-1.0 [0^ 0]", 'é,"\n'),
    ]
