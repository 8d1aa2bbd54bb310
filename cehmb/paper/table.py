"""The comparison with the paper, as people read it in a terminal."""

import math
import textwrap
from collections.abc import Iterator

from rich.console import RenderableType
from rich.text import Text

from cehmb.paper.claims import AGREES, DIFFERS, KNOWN, Claim
from cehmb.paper.reproduction import Reproduction
from cehmb.report.tables import empty_table

_STYLES = {AGREES: "", KNOWN: "yellow", DIFFERS: "bold red"}


def render(found: Reproduction) -> Iterator[RenderableType]:
    """Each experiment's numbers and remark, and then the count of each verdict."""
    for experiment in found.experiments:
        table = empty_table()
        for heading in ("", "printed", "recomputed", "verdict"):
            table.add_column(heading, no_wrap=True)
        for claim in experiment.claims:
            printed = claim.printed + (" *" if claim.source != "paper" else "")
            cells = claim.quantity, printed, recomputed(claim), claim.verdict
            table.add_row(*map(Text, cells), style=_STYLES[claim.verdict])
        yield from (Text(experiment.title, "bold"), table)
        if experiment.remark:
            yield Text(textwrap.indent(textwrap.fill(experiment.remark, 96), " "), "italic")
        yield Text()
    yield Text("* Not printed in the paper: evidence from an independent calculation.\n")
    agree, known, differ = found.verdicts.values()
    yield Text(
        f"Of {len(found.rows)} numbers, {agree} agree, {known} are known discrepancies and "
        f"{differ} differ.",
        "bold red" if differ else "bold green",
    )


def recomputed(claim: Claim) -> str:
    """Our value, to two digits of its error, or else to one digit more than was printed."""
    if claim.error:
        decimals = max(0, 1 - math.floor(math.log10(claim.error)))
        return f"{claim.value:z.{decimals}f} ± {claim.error:.{decimals}f}"
    mantissa = claim.printed.partition("±")[0].partition("e")[0]
    digits = sum(map(str.isdigit, mantissa.lstrip("-0.")))
    notation = "e" if "e" in claim.printed else "g"
    return f"{claim.value:.{max(digits, 2) + (notation == 'g')}{notation}}"
