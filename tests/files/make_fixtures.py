"""Write the binary fixtures, all simulated. This needs LibreOffice, and R with haven.

Run: python tests/files/make_fixtures.py
"""

import subprocess
import tempfile
from pathlib import Path

from table_forms import FIXTURES, marked_workbook, typed_rows, workbook

SAS = """
d <- read.csv("patients.csv", colClasses = c(patient = "character"), encoding = "UTF-8")
d$dlt <- c(no = 0, yes = 1)[d$dlt]
d$start <- as.Date(d$start)
d$last <- as.POSIXct(paste(d$last, "14:30"), format = "%Y-%m-%d %H:%M", tz = "UTC")
haven::write_xpt(d, "patients.xpt", version = 5, name = "patients")
haven::write_xpt(d, "patients-v8.xpt", version = 8, name = "patients")
haven::write_sas(d, "patients.sas7bdat")
d$start <- as.numeric(d$start - as.Date("1960-01-01"))
haven::write_xpt(d, "unformatted.xpt", version = 5, name = "patients")
short <- data.frame(dose = 1:4, dlt = c(0, 1, 0, 1), note = c("simulated, short", "", "", ""))
haven::write_xpt(short, "blank-end.xpt", version = 5, name = "short")
"""

if __name__ == "__main__":
    subprocess.run(["Rscript", "-e", SAS], cwd=FIXTURES, check=True)
    with tempfile.TemporaryDirectory() as folder:
        books = [Path(folder, name) for name in ("patients.xlsx", "marked.xlsx")]
        books[0].write_bytes(workbook({"Simulated": typed_rows()}))
        books[1].write_bytes(marked_workbook())
        for kind in ("xls", "ods", "xlsx"):
            command = ["soffice", "--headless", "--convert-to", kind, "--outdir", FIXTURES, *books]
            subprocess.run(command, check=True)
