"""Estimators against R, against statsmodels, and against closed forms."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from support import reference

from bayestrial.estimators.matched import Matched
from bayestrial.estimators.proportion import Proportion
from bayestrial.estimators.time_to_event import TimeToEvent
from bayestrial.trial.analysis import endpoints
from bayestrial.trial.trial import Trial

R = reference("endpoints")
STATUS = {"days": "days", "status": "status", "censored": [0]}


def survival(case, **keys):
    section = TimeToEvent(**STATUS, event=[1, 2], **{"at": case["at"]} | keys)
    return endpoints(section, pd.DataFrame({key: case[key] for key in ("days", "status")}))


def incidence(case, **keys):
    section = TimeToEvent(**STATUS, event=[1], competing=[2], **{"at": case["at"]} | keys)
    return endpoints(section, pd.DataFrame({key: case[key] for key in ("days", "status")}))


def agrees(found, expected, where=slice(None)):
    found, expected = (np.array(values, float)[where] for values in (found, expected))
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-6)


def test_the_survival_case_of_the_r_packages():
    case = reference("r-packages")["survival"]
    found = survival(case).table
    agrees(found["estimate"], case["any_event_survival"])
    agrees(found["se"], case["greenwood_se"])
    agrees(found["lower"], case["loglog_lower"])
    agrees(found["upper"], case["loglog_upper"])
    agrees(incidence(case).table["estimate"], case["cause1_incidence"])
    agrees(incidence(case).table["se"], case["cause1_se_survfit"])
    agrees(incidence(case, variance_method="aalen").table["se"], case["cause1_se_cuminc"])


@pytest.mark.parametrize("interval", ["log-log", "log", "linear"])
@pytest.mark.parametrize("name", R["curves"])
def test_kaplan_meier_against_survfit(name, interval):
    case = R["curves"][name]
    result, expected = survival(case, interval=interval, level=0.9), case[interval]
    for column in ("at_risk", "estimate", "se"):
        agrees(result.table[column], expected[column])
    # Where the estimate is 1, R gives limits of 1 to 1 or none, by kind. We never give any.
    inside = np.array(expected["estimate"]) < 1
    for column in ("lower", "upper"):
        agrees(result.table[column], expected[column], inside)
        assert result.table[column][~inside].isna().all()
    agrees(
        result.groups.loc[0, ["median_days", "median_lower", "median_upper"]], expected["median"]
    )
    agrees(result.groups["median_followup_days"], case["median_follow_up"])


@pytest.mark.parametrize("name", [n for n, case in R["curves"].items() if "incidence" in case])
def test_incidence_against_survfit_and_cuminc(name):
    case = R["curves"][name]
    found, expected = incidence(case, level=0.9).table, case["incidence"]
    agrees(found["estimate"], expected["estimate"])
    agrees(found["se"], expected["se"])
    inside = found["estimate"].between(0, 1, "neither").to_numpy()
    agrees(found["lower"], expected["lower"], inside)
    agrees(found["upper"], expected["upper"], inside)
    agrees(incidence(case, variance_method="aalen").table["se"], expected["se_cuminc"])


def test_whole_curves_against_statsmodels():
    from statsmodels.duration.survfunc import CumIncidenceRight, SurvfuncRight

    rng = np.random.default_rng(3)
    days, status = np.append(rng.integers(1, 90, 400), 99), np.append(rng.integers(0, 3, 400), 0)
    case = {"days": days, "status": status, "at": [50]}
    theirs = SurvfuncRight(days, (status > 0).astype(int))
    ours = survival(case).curves.set_index("day").loc[theirs.surv_times]
    agrees(ours["estimate"], theirs.surv_prob)
    agrees(ours["se"], theirs.surv_prob_se)
    agrees(ours["at_risk"], theirs.n_risk)
    theirs = CumIncidenceRight(days, status)
    ours = incidence(case).curves.set_index("day").loc[theirs.times]
    agrees(ours["estimate"], theirs.cinc[0])
    agrees(ours["se"], theirs.cinc_se[0])


def test_bmtctn_0603_interval_and_verdict():
    """Table 5.6.1: 30 of 50 alive gives 48.6% to 71.4%; 25 of 50 gives 38.4% to 61.6%."""
    for alive, lower, upper, success in [(30, 0.486, 0.714, True), (25, 0.384, 0.616, False)]:
        case = {"days": [400] * alive + [90] * (50 - alive), "at": [180]}
        case["status"] = [0] * alive + [1] * (50 - alive)
        row = survival(case, level=0.9, interval="linear", benchmark=0.4).to_dict()["estimates"][0]
        assert (row["lower"], row["upper"]) == pytest.approx((lower, upper), abs=5e-4)
        assert row["success"] is success


def test_an_incidence_succeeds_below_its_benchmark():
    case = reference("r-packages")["survival"]  # the limits at day 100 are 0.002 and 0.124
    assert incidence(case, benchmark=0.2).to_dict()["estimates"][0]["success"] is True
    assert incidence(case, benchmark=0.1).to_dict()["estimates"][0]["success"] is False


def test_past_the_last_follow_up():
    case = reference("r-packages")["survival"]
    status = [code * (day < 420) for day, code in zip(case["days"], case["status"], strict=True)]
    result = survival(case | {"status": status}, at=[421, 420], benchmark=0.5)
    late, last = result.to_dict()["estimates"]
    assert not late["estimable"] and last["estimable"]
    assert {late[key] for key in ("estimate", "se", "lower", "mean", "success", "p_better")} == {
        None
    }
    assert "not estimable" in str(result)
    assert survival(R["curves"]["all_events"], at=[100]).table["estimate"][0] == 0


def test_no_verdict_from_an_interval_of_no_width():
    result = survival(R["curves"]["no_events"], benchmark=0.9, interval="linear")
    assert result.to_dict()["estimates"][0]["success"] is None
    assert "no verdict" in str(result)


def shortest(quantile, level):
    width = lambda p: quantile(p + level) - quantile(p)  # noqa: E731
    below = optimize.minimize_scalar(width, bounds=(0, 1 - level), options={"xatol": 1e-9}).x
    return quantile(below), quantile(below + level)


def test_a_constant_hazard_has_its_closed_form_posterior():
    case = {"days": [50, 80, 100, 200, 300], "status": [1, 1, 0, 1, 0], "at": [100]}
    row = survival(case, benchmark=0.5).table.iloc[0]
    shape, rate, years = 0.5 + 2, 0.1 + 430 / 365.25, 100 / 365.25
    hazard = stats.gamma(shape, scale=1 / rate)
    assert row["mean"] == pytest.approx((rate / (rate + years)) ** shape)
    assert row["p_better"] == pytest.approx(hazard.cdf(np.log(2) / years))
    expected = shortest(lambda p: np.exp(-years * hazard.isf(p)), 0.95)
    assert (row["hdi_lower"], row["hdi_upper"]) == pytest.approx(expected, abs=5e-4)


def test_the_posterior_of_an_incidence_against_plain_monte_carlo():
    case = reference("r-packages")["survival"]
    row = incidence(case, at=[365], breaks=[180], benchmark=0.4).table.iloc[0]
    days, status = np.array(case["days"]), np.array(case["status"])
    rng, free, total = np.random.default_rng(0), 1.0, 0.0
    for start, end in [(0, 180), (180, 365)]:
        years = np.clip(days - start, 0, end - start).sum() / 365.25
        ended = status[(days > start) & (days <= end)]
        own, other = (rng.gamma(0.5 + (ended == k).sum(), 1 / (0.1 + years), 10**6) for k in (1, 2))
        stay = np.exp(-(own + other) * (end - start) / 365.25)
        total, free = total + free * (1 - stay) * own / (own + other), free * stay
    assert row["mean"] == pytest.approx(total.mean(), abs=5e-4)
    assert row["p_better"] == pytest.approx((total < 0.4).mean(), abs=0.005)
    assert total[
        (total > row["hdi_lower"]) & (total < row["hdi_upper"])
    ].size / 1e6 == pytest.approx(0.95, abs=0.003)
    total.sort()
    assert row["hdi_upper"] - row["hdi_lower"] == pytest.approx(
        (total[950_000:] - total[:50_000]).min(), abs=0.003
    )


@pytest.mark.parametrize("name", R["proportions"])
def test_proportions_against_binom_test_and_prop_test(name):
    case = R["proportions"][name]
    events, patients, benchmark = case["given"]
    table = pd.DataFrame({"cr": ["yes"] * events + ["no"] * (patients - events)})
    for side in ("greater", "less"):
        for test, expected in zip(("exact", "chi_square"), case[side], strict=True):
            keys = {"benchmark": benchmark, "higher_is_better": side == "greater", "test": test}
            row = endpoints(Proportion(column="cr", **keys), table).table.iloc[0]
            agrees(row[["lower", "upper", "p_value"]], [*case["limits"], expected])
            assert row["success"] == (expected < 0.025)
            posterior = stats.beta(1 + events, 1 + patients - events)
            better = posterior.sf if side == "greater" else posterior.cdf
            assert row["p_better"] == pytest.approx(better(benchmark))


@pytest.mark.parametrize("correction", [False, True])
@pytest.mark.parametrize("name", R["matched"])
def test_matched_sets_against_mantelhaen_test(name, correction, tmp_path):
    case = R["matched"][name]
    controls = [
        {"patient": patient, "died": int(place < events)}
        for patient, (events, size) in enumerate(
            zip(case["control_events"], case["controls"], strict=True)
        )
        for place in range(size)
    ]
    pd.DataFrame(controls).to_csv(tmp_path / "controls.csv", index=False)
    section = Matched(column="died", controls="controls", continuity_correction=correction)
    trial = Trial(
        endpoint={"a": section}, tables={"controls": {"file": str(tmp_path / "controls.csv")}}
    )
    patients = pd.DataFrame({"patient": range(len(case["event"])), "died": case["event"]})
    row = endpoints(trial, patients)["a"].table.iloc[0]
    expected = case["corrected" if correction else "uncorrected"]
    agrees(row[["odds_ratio", "lower", "upper", "statistic", "p_value"]], expected)
