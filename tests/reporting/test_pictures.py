"""What the pictures show, against published figures and closed forms."""

import subprocess
import sys

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.text import Text
from scipy import stats
from support import MODELS, paper

import bayestrial as bt
from bayestrial.reporting.plots import drawings, image

SSHHT = MODELS / "sshht"


def trial(name):
    return bt.load(MODELS / name / "trial.toml")


def drawn(figure, label):
    """The one line, band or set of bars whose label starts so."""
    pairs = [zip(*axes.get_legend_handles_labels(), strict=True) for axes in figure.axes]
    (found,) = [artist for pair in pairs for artist, name in pair if name.startswith(label)]
    return found


def texts(figure):
    return [text.get_text() for text in figure.findobj(Text) if text.get_text()]


@pytest.fixture(scope="module")
def fits():
    return bt.fit(trial("sshht"), SSHHT / "patients.csv")


def test_the_curve_has_the_published_estimates_and_data(fits):
    figure = bt.plot(fits["dose_finding"])
    # Levy et al. 2006, Table 1, after the last cohort.
    assert drawn(figure, "Plug-in").get_ydata() == pytest.approx(
        [0.06, 0.12, 0.17, 0.36, 0.53], abs=0.005
    )
    assert drawn(figure, "Observed").get_xydata().tolist() == [[0, 0], [2, 1 / 3], [3, 4 / 12]]
    assert drawn(figure, "Target").get_ydata()[0] == 0.33
    band = drawn(figure, "Posterior 95% HPD").get_paths()[0].vertices
    row = fits["dose_finding"].table.iloc[3]
    assert set(band[band[:, 0] == 3, 1]) == {row.hpd_lower, row.hpd_upper}
    assert "5\n4/12" in texts(figure) and "mg/m2/day" in figure.axes[0].get_xlabel()


def test_the_mtd_bars_are_the_share_of_draws_nearest_the_target(fits):
    rates = fits["dose_finding"].idata["posterior"]["rate"]
    nearest = abs(rates - 0.33).argmin("dose").to_numpy().ravel()
    bars = drawn(bt.plot(fits, "mtd"), "Posterior")
    assert bars.datavalues == pytest.approx(np.bincount(nearest) / len(nearest), abs=0.03)


def test_the_history_marks_each_kind_of_patient():
    columns = {
        "dose": [0.5, 0.5, 1, 1],
        "dlt": ["no", "yes", None, "no"],
        "evaluable": [1, 1, 1, 0],
    }
    data = trial("sshht").read(pd.DataFrame(columns)).dose_finding
    figure = bt.plot(trial("sshht").dose_finding.next(data), "history")
    places = [drawn(figure, n).get_xydata().tolist() for n in ("No DLT", "DLT", "Pending", "Not e")]
    assert places == [[[1, 0]], [[2, 0]], [[3, 1]], [[4, 1]]]


def test_the_trace_and_predictive_check_hold_the_draws(fits):
    fit = fits["dose_finding"]
    lines = bt.plot(fit, "trace").axes[0].lines
    assert np.array_equal([line.get_ydata() for line in lines], fit.idata["posterior"]["slope"])
    figure = bt.plot(fit, "predictive")
    assert drawn(figure, "Observed").get_xydata().tolist() == [[0, 0], [2, 1], [3, 4]]
    (_, low), (_, high) = drawn(figure, "Posterior predictive").get_segments()[2]
    assert 0 <= low < 4 < high <= 12


def boxes(figure):
    return {text.get_position(): text.get_text() for text in figure.axes[0].texts}


def test_the_tree_marks_the_moves_of_three_plus_three():
    design = bt.ThreePlusThree(doses=[10, 20, 30], start=20)
    found = [t for t in boxes(bt.plot(bt.pathways(design, cohorts=[3]))).values() if "\n" in t]
    assert found == [
        "Next cohort\n20",
        "0/3 DLTs\n▲ 30",
        "1/3 DLTs\n= 20",
        "2/3 DLTs\n▼ 10",
        "3/3 DLTs\n▼ 10",
    ]
    lowest = bt.pathways(design.replace(start=10), cohorts=[3])
    assert "3/3 DLTs\n■ no dose" in texts(bt.plot(lowest))


def test_three_cohorts_of_three_fit_a_page_with_nothing_overlapping():
    figure = bt.plot(bt.pathways(trial("sshht").dose_finding, cohorts=[3, 3, 3]))
    figure.draw_without_rendering()
    labels = [text for text in figure.axes[0].texts if "\n" in text.get_text()]
    assert len(labels) == 1 + 4 + 16 + 64 and figure.get_figheight() < 9
    for label, box in zip(labels, figure.axes[0].patches, strict=True):
        inner, outer = label.get_window_extent(), box.get_window_extent()
        assert outer.contains(*inner.min) and outer.contains(*inner.max)
    extents = [box.get_window_extent() for box in figure.axes[0].patches]
    assert all(extent.count_overlaps(extents) == 1 for extent in extents)


def test_a_tree_that_is_cut_says_so():
    figure = bt.plot(bt.pathways(trial("sshht").dose_finding, cohorts=[3] * 5))
    assert any("The first 3 of 5 cohorts" in text for text in texts(figure))


def test_selection_bars_match_the_closed_form_for_one_dose():
    found = bt.operating_characteristics(bt.ThreePlusThree(doses=[10]), truth=[0.2])
    chosen, none = drawn(bt.plot(found), "Chance of selection").datavalues
    assert chosen + none == pytest.approx(1)
    assert chosen == pytest.approx(found.table.p_select[0])
    assert stats.binom.cdf(1, 6, 0.2) - 1e-9 <= chosen <= stats.binom.cdf(1, 3, 0.2)


def test_the_strip_changes_where_the_dose_does():
    design = trial("seludex-adult").dose_finding
    found = bt.sensitivity(design, design.outcomes("0NT"), {"variance": [0.01, 1, 10]})
    strip = bt.plot(found).axes[1]
    assert len(strip.patches) == len(found.tipping_points) + 1 > 1
    for span, label in zip(strip.patches, strip.texts, strict=True):
        for variance in (span.get_x() * 1.01, (span.get_x() + span.get_width()) * 0.99):
            dose = design.varied("variance", variance).next("0NT").dose
            assert label.get_text() == f"dose {dose}"


def test_the_response_density_is_the_beta_and_its_band_holds_95_percent():
    case = paper("lee_liu2008_predictive")["inputs"]
    rule = bt.Response(prior=bt.Beta(a=0.6, b=0.4), threshold=case["p0"])
    figure = bt.plot(bt.fit(rule, bt.Counts(events=case["responses"], patients=case["n"])))
    exact, line = stats.beta(16.6, 7.4), drawn(figure, "Posterior")
    assert line.get_ydata() == pytest.approx(exact.pdf(line.get_xdata()))
    x = drawn(figure, "95% HPD").get_paths()[0].vertices[:, 0]
    assert exact.cdf(x.max()) - exact.cdf(x.min()) == pytest.approx(0.95)
    assert exact.pdf(x.max()) == pytest.approx(exact.pdf(x.min()), rel=1e-4)


def test_a_boundary_has_the_protocols_counts_and_the_trials_path():
    rule = trial("fhcc-2186").monitor["rejection"]
    figure = bt.plot(bt.monitor(rule, pd.DataFrame({"rejection": [1, 0, 1, 1, 0, 0]})))
    assert drawn(figure, "Fewest").get_xydata()[:4].tolist() == [[5, 3], [10, 4], [15, 5], [20, 6]]
    assert list(drawn(figure, "This trial").get_ydata()) == [0, 1, 1, 2, 3, 3, 3]
    assert drawn(figure, "First trigger").get_xydata().tolist() == [[5, 3]]


@pytest.mark.parametrize(("days", "triggered"), [(20, True), (100, False)])
def test_the_shaded_region_of_a_timed_rule_holds_just_the_trials_that_trigger(days, triggered):
    table = pd.DataFrame({"trm": [1] * 5, "trm_days": days})
    status = bt.monitor(trial("bmtctn-0603").monitor["trm"].replace(start=None), table)
    region = drawn(bt.plot(status), "Triggers").get_paths()[0]
    assert status.triggered == region.contains_point((5 * days / 365.25, 5.01)) == triggered


def test_kaplan_meier_steps_and_numbers_at_risk():
    table = pd.DataFrame({"days": [10, 20, 30, 40, 50], "status": list("dadda")})
    endpoint = bt.TimeToEvent(days="days", status="status", event=["d"], censored=["a"], at=[30])
    figure = bt.plot(bt.endpoints(endpoint, table))
    steps = [1, 4 / 5, 4 / 5, 8 / 15, 4 / 15, 4 / 15]
    assert drawn(figure, "Estimate").get_ydata() == pytest.approx(steps)
    assert list(drawn(figure, "Censored").get_xdata()) == [20, 50]
    assert len(figure.axes[1].texts) > 3
    for text in figure.axes[1].texts:
        assert int(text.get_text()) == (table.days >= text.get_position()[0]).sum()


def test_summary_pictures_match_the_raw_tables():
    folder = MODELS / "seludex-adult"
    found = bt.summarise(trial("seludex-adult"), folder / "patients.csv")
    patients, events = (pd.read_csv(folder / f"{n}.csv") for n in ("patients", "adverse_events"))
    worst = events[events.baseline == "no"].groupby("patient").grade.max()
    bars = drawn(bt.plot(found["toxicity"]), "Grade 2")
    assert bars.datavalues[0] == pytest.approx(100 * (worst == 2).sum() / len(patients))
    recruited = drawn(bt.plot(found["recruitment"]), "Recruited").get_ydata()
    assert list(recruited[[0, -1]]) == [(patients.registered < "2024-02").sum(), len(patients)]

    folder = MODELS / "bmtctn-0903"
    counts = bt.summarise(trial("bmtctn-0903").only(["blood_counts"]), folder / "patients.csv")
    medians = pd.read_csv(folder / "visits.csv").groupby("visit").neutrophils.median()
    line = bt.plot(counts).axes[0].lines[1]
    assert line.get_ydata() == pytest.approx(medians[["Day 100", "Day 180"]].to_numpy())


@pytest.mark.parametrize(
    ("name", "section", "label", "printed"),
    [
        ("bmtctn-0903", "blood_counts", "Haemoglobin (g/dL)", "Haemoglobin (g/dL)"),
        ("seludex-adult", "pharmacokinetics", "Concentration (ng/mL)", "ng/mL"),
    ],
)
def test_a_measure_is_drawn_and_printed_with_its_unit(name, section, label, printed):
    result = bt.summarise(trial(name).only([section]), MODELS / name / "patients.csv")
    assert label in [axes.get_ylabel() for axes in bt.plot(result).axes]
    assert printed in str(result)


def test_several_sections_give_a_titled_panel_each():
    figure = bt.plot(bt.boundaries(trial("fhcc-2186")))
    assert [panel.get_suptitle() for panel in figure.subfigs] == ["rejection", "gvhd"]


def test_a_failed_check_is_written_on_the_picture():
    fit = bt.fit(trial("sshht"), SSHHT / "patients.csv", draws=10)
    assert any("FAILED" in text for text in texts(bt.plot(fit)))


def test_dollar_signs_are_not_mathematics():
    design = bt.ThreePlusThree(doses=[r"$\bad$", "$x^$"], unit=r"$\frac$")
    for result in (design.next(r"$\bad$:NNT"), bt.pathways(design, cohorts=[3])):
        for kind in drawings(result):
            figure = bt.plot(result, kind)
            assert image(figure, "png").startswith(b"\x89PNG")  # bad mathtext would raise
            assert any(r"$\bad$" in text for text in texts(figure))


def test_plotting_leaves_matplotlib_as_it_was_and_repeats_exactly(fits):
    import arviz_plots  # noqa: F401  (its import is not ours to answer for)

    with matplotlib.rc_context({"font.size": 30}):
        before = matplotlib.rcParams.copy()
        first = [image(bt.plot(fits, kind), "svg") for kind in ("curve", "trace")]
        assert dict.__eq__(matplotlib.rcParams, before)
    assert first == [image(bt.plot(fits, kind), "svg") for kind in ("curve", "trace")]
    assert pyplot.get_fignums() == []


def test_what_cannot_be_drawn_says_what_can(fits):
    with pytest.raises(bt.InputError, match=r'"tree"; it has curve, mtd, history, trace and pred'):
        bt.plot(fits, "tree")
    with pytest.raises(bt.InputError, match=r"no picture.*pathways"):
        bt.plot(bt.power(bt.Power(null_rate=0.3, alternative_rate=0.5)))
    with pytest.raises(bt.InputError, match="give a result"):
        bt.plot(trial("sshht"))


@pytest.mark.parametrize(
    ("suffix", "start"), [("png", b"\x89PNG"), ("SVG", b"<?xml"), ("pdf", b"%PDF")]
)
def test_the_plot_option_writes_each_kind_of_file(cli, tmp_path, suffix, start):
    path = tmp_path / f"picture.{suffix}"
    run = cli(
        "next", SSHHT / "trial.toml", "--outcomes", "1NT", "--plot", path, "--plot-kind", "mtd"
    )
    assert run.status == 0 and path.read_bytes().startswith(start)


def test_bad_plot_options_are_refused_before_the_work(cli, tmp_path):
    for options, mend in [
        (["--plot", tmp_path / "a.gif"], ".png"),
        (["--plot-kind", "mtd"], "--plot F"),
    ]:
        run = cli("fit", SSHHT / "trial.toml", *options)
        assert (run.status, run.out) == (2, "") and mend in run.err


def test_next_loads_nothing_that_draws():
    script = (
        "import sys; from bayestrial.cli.main import run; run(sys.argv[1:]); "
        "sys.exit('bayestrial.reporting' in sys.modules or 'matplotlib' in sys.modules)"
    )
    command = [sys.executable, "-c", script, "next", SSHHT / "trial.toml"]
    assert b"Next: dose 0.5" in subprocess.run(command, capture_output=True, check=True).stdout


def test_long_names_can_still_be_told_apart():
    doses = [f"the weekly schedule with a long name, number {n}" for n in (1, 2)]
    design = bt.ThreePlusThree(doses=doses)
    shown = texts(bt.plot(bt.pathways(design, cohorts=[3])))
    assert "0/3 DLTs\n▲ B" in shown
    assert any(f"B: {doses[1]}" in text.replace("\n", " ") for text in shown)
    axes = bt.plot(design.next(f"{doses[0]}:NNN"), "history").axes[0]
    assert [label.get_text()[-1] for label in axes.get_yticklabels()] == ["1", "2"]


def test_the_curves_of_trigger_and_success_are_binomial_tails():
    one_look = trial("fhcc-2186").monitor["rejection"].replace(max_patients=5)
    for subject, least, patients in [(one_look, 3, 5), (trial("seludex-adult").response, 6, 13)]:
        rates, chances = drawn(bt.plot(bt.operating_characteristics(subject)), "Exact").get_data()
        assert chances == pytest.approx(stats.binom.sf(least - 1, patients, rates))


def test_with_no_curve_an_untried_dose_is_not_shown_as_safer_than_a_toxic_one():
    advice = bt.BOIN(doses=[1, 2, 3], target=0.3).next("1TTT")
    assert drawn(bt.plot(advice), "Posterior mean").get_xydata().tolist() == [[0, 4 / 5]]
    assert "mtd" not in drawings(advice)
