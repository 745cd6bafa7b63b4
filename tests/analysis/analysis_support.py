"""A trial from a few lines of TOML and CSV."""

import textwrap

from bayestrial.trial.trial import load


def written(folder, toml, patients, **tables):
    """The trial and its patient table. In a table, a space ends a row and _ stands for a space."""
    text = textwrap.dedent(toml)
    for name, rows in {"patients": patients, **tables}.items():
        header, *lines = rows.split()
        body = "\n".join(lines).replace("_", " ")
        (folder / f"{name}.csv").write_text(f"{header}\n{body}\n")
        text += f'\n[tables.{name}]\nfile = "{name}.csv"\n' * (name != "patients")
    (folder / "trial.toml").write_text(text)
    return load(folder / "trial.toml"), folder / "patients.csv"
