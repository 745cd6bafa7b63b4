"""`result.plot`, on a figure of its own and on the user's axes."""

import io

import pytest
from matplotlib.figure import Figure
from support import MODELS, design_of

import bayestrial as bt
from bayestrial.reporting.pictures import drawing

ADVICE = design_of("sshht").next("0.5NNN 3NNT")


def test_a_picture_goes_on_the_axes_given_and_nowhere_else():
    figure = Figure()
    left, right = figure.subplots(1, 2)
    assert ADVICE.plot("curve", ax=right) is right
    lines = {line.get_label(): line.get_xydata().tolist() for line in right.lines}
    assert lines["Observed"] == [[0, 0], [2, 1 / 3]]
    assert "Observed" in [text.get_text() for text in right.get_legend().get_texts()]
    assert figure.axes == [left, right] and not left.has_data() and not figure.legends
    assert ADVICE.plot().axes[0].get_ylabel() == right.get_ylabel() == "DLT rate"


@pytest.mark.parametrize(
    "placed", [lambda f: f.subplots(1, 2)[1], lambda f: f.add_axes((0.5, 0.1, 0.4, 0.8))]
)
def test_several_plots_share_the_space_of_the_axes(placed):
    scenarios = {"low": [0.05, 0.1, 0.25], "even": [0.1, 0.25, 0.4], "high": [0.25, 0.4, 0.6]}
    result = bt.operating_characteristics(bt.ThreePlusThree(doses=[1, 2, 3]), scenarios)
    ax = placed(Figure())
    result.plot("selection", ax=ax)
    inside = [axes for axes in ax.figure.axes if axes.has_data()]
    room = ax.get_position().padded(1e-9)
    assert len(inside) == 3
    assert all(room.count_contains(axes.get_position().corners()) == 4 for axes in inside)


def test_users_text_stays_text_on_their_axes():
    design = bt.ThreePlusThree(doses=[r"$\bad$", "$x^$"], unit=r"$\frac$")
    ax = Figure().subplots()
    ax.set_title(r"$\alpha$")
    design.next(r"$\bad$:NNT").plot(ax=ax)
    ax.figure.savefig(io.BytesIO())  # bad mathtext would raise
    assert ax.title.get_parse_math() and r"$\frac$" in ax.get_xlabel()


def test_axes_hold_one_section():
    boundaries = bt.boundaries(bt.load(MODELS / "bmtctn-0603" / "trial.toml"))
    with pytest.raises(bt.InputError, match="choose a section"):
        boundaries.plot(ax=Figure().subplots())
    with pytest.raises(bt.InputError, match="one matplotlib Axes"):
        ADVICE.plot(ax=Figure().subplots(2))


def test_a_special_picture_comes_first_only_where_it_is_possible(monkeypatch):
    own = drawing.Drawing("history", bt.Recommendation, print, "", lambda r: r is ADVICE, True)
    every = [*drawing._every_drawing(), own]
    monkeypatch.setattr(drawing, "_every_drawing", lambda: every)
    assert next(iter(drawing.drawings(ADVICE).values())) is own
    assert list(drawing.drawings(ADVICE.design.next("3NNT"))) == ["curve", "mtd", "history"]
