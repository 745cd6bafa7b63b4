"""Sections of a trial file, and a reading of `next`, that the tests of exports share."""

DESIGN = '[dose_finding]\ndesign = "3+3"\ndoses = [10, 20, 40]\n'
MONITOR = """\
[monitor.m]
rule = "posterior"
event = "dlt"
null_rate = 0.2
certainty = 0.9
max_patients = 9
"""


def counts(done):
    """The patients and DLTs at each dose that has been given."""
    rows = done.json["doses"]
    return {row["dose"]: (row["patients"], row["dlts"]) for row in rows if row["patients"]}
