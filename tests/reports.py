from cehmb.report.rows import Part, Report


def report_of(method, points, levels, warnings):
    """The report of a lone calculation, outside a study."""
    return Report([Part(method, {"method": method}, points, levels, warnings)])
