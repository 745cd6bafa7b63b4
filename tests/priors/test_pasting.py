"""Lines to paste into a trial file."""

import tomllib

import bayestrial as bt
from bayestrial.results.blocks import Text, as_html, as_text
from bayestrial.results.pasting import toml_lines


def test_a_model_loads_as_itself():
    prior = bt.BivariateNormal(mean=[-1 / 3, -0.0], sd=[2, 1e-5], correlation=0.25)
    model = bt.Logistic2Curve(scale="log", reference_dose=40, prior=prior)
    lines = toml_lines(model, "dose_finding.model")
    assert lines.startswith('[dose_finding.model]\ncurve = "logistic2"\n')
    assert "reference_dose = 40\n" in lines
    assert bt.Logistic2Curve(**tomllib.loads(lines)["dose_finding"]["model"]) == model


def test_a_list_of_tables_has_one_to_a_line():
    prior = {"weights": [0.8, 0.2], "components": [bt.Beta(a=8, b=2.5), bt.Beta(a=1, b=1)]}
    lines = toml_lines({"prior": prior})
    assert lines.split("\n")[1] == '    { family = "beta", a = 8, b = 2.5 },'
    assert tomllib.loads(lines)["prior"]["components"][1] == {"family": "beta", "a": 1, "b": 1}


def test_code_is_neither_wrapped_nor_markup():
    lines = "a = [" + "1, " * 60 + ']\nb = "<i>"'
    assert as_text([Text(lines, "code")]) == lines
    assert as_html([Text(lines, "code")]).endswith("]\nb = &quot;&lt;i&gt;&quot;</pre>")
