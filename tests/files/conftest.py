import pytest
from table_forms import save


@pytest.fixture
def given(cli, tmp_path):
    """Run a command for its JSON, on a trial file, a patient table and further CSV files."""

    def call(command, trial, table, *options, **further):
        for name, content in further.items():
            save(tmp_path, content, f"{name}.csv")
        files = save(tmp_path, trial, "trial.toml"), save(tmp_path, table)
        return cli(command, *files, "--format", "json", *options)

    return call
