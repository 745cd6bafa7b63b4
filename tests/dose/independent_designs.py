"""The designs written plainly from their published rules, sharing no code with the package.

A history is a list of cohorts, each (position of the dose, [0 or 1 for each patient]). A design is
a function from a history to (position or None, whether the trial ends).
"""

import math
from functools import cache
from itertools import product

import numpy as np
from scipy import integrate, special, stats


def counts(history, doses):
    patients, dlts = [0] * doses, [0] * doses
    for dose, outcomes in history:
        patients[dose] += len(outcomes)
        dlts[dose] += sum(outcomes)
    return tuple(patients), tuple(dlts)


def nearest(rates, target):
    return min(range(len(rates)), key=lambda dose: round(abs(rates[dose] - target), 12))


def nearest_rising(rates, target):
    """Of doses that share a rate, the highest if it is below the target, and else the lowest."""
    return nearest([rate + 1e-9 * dose for dose, rate in enumerate(rates)], target)


def three_plus_three(history, doses, six_at_mtd=False):
    if not history:
        return 0, False
    patients, dlts = counts(history, doses)
    here = history[-1][0]
    too_toxic = min([dose for dose in range(doses) if dlts[dose] >= 2], default=doses)
    if too_toxic == 0:
        return None, True
    if here >= too_toxic:
        return too_toxic - 1, not six_at_mtd or patients[too_toxic - 1] >= 6
    if patients[here] == 3 and dlts[here] == 1:
        return here, False
    if here + 1 < too_toxic:
        return here + 1, False
    return here, not six_at_mtd or patients[here] >= 6


def isotonic(rates, weights):
    """By the max-min formula."""

    def mean(first, last):
        return np.average(rates[first : last + 1], weights=weights[first : last + 1])

    places = range(len(rates))
    return [max(min(mean(a, b) for b in places[i:]) for a in places[: i + 1]) for i in places]


@cache
def _beta_tail(target, patients, dlts):
    return stats.beta.sf(target, 1 + dlts, 1 + patients - dlts)


def boin(history, doses, target, max_patients, start=0):
    """Liu and Yuan (2015)."""
    if not history:
        return start, False
    out = doses
    for length in range(1, len(history) + 1):
        patients, dlts = counts(history[:length], doses)
        here = history[length - 1][0]
        if patients[here] >= 3 and _beta_tail(target, patients[here], dlts[here]) > 0.95:
            out = min(out, here)
    if out == 0:
        return None, True
    if sum(patients) >= max_patients:
        tried = [dose for dose in range(out) if patients[dose]]
        if not tried:
            return None, True
        a = np.array([dlts[dose] + 0.05 for dose in tried])
        b = np.array([patients[dose] - dlts[dose] + 0.05 for dose in tried])
        rates = isotonic(a / (a + b), (a + b) ** 2 * (a + b + 1) / (a * b))
        return tried[nearest_rising(rates, target)], True

    def limit(low, high):
        return math.log((1 - low) / (1 - high)) / math.log(high * (1 - low) / (low * (1 - high)))

    share = dlts[here] / patients[here]
    step = (share <= limit(0.6 * target, target)) - (share >= limit(target, 1.4 * target))
    return max(0, min(here + step, out - 1)), False


def storer(history, doses, start, total, fit, close_early=False, stay_at_lowest=False):
    """One patient at a time. `fit` takes the counts to each dose's rate."""
    dose, stage, cohort, treated = start, "first patient", [], 0
    for dlt in (dlt for _, outcomes in history for dlt in outcomes):
        if stage == "second":
            cohort, treated = [*cohort, dlt], treated + 1
            if len(cohort) == 4 or (close_early and sum(cohort) == 2):
                dose, cohort = dose + {0: 1, 1: 0}.get(sum(cohort), -1), []
        elif dlt:
            dose, stage = dose - 1, "second" if stage == "rising" or dose == 0 else "falling"
        elif stage == "falling" or dose == doses - 1:
            stage = "second"
        else:
            dose, stage = dose + 1, "rising"
        if dose < 0 and not stay_at_lowest:
            return None, True
        dose = max(0, min(dose, doses - 1))
    if treated >= total:
        highest = max(dose for dose, _ in history)
        return nearest(fit(*counts(history, doses))[: highest + 1], 0.25), True
    return dose, False


class Plane:
    """The two-parameter logistic model, summed over a fine grid."""

    def __init__(self, x, mean, sd):
        z = np.linspace(-6, 6, 241)
        first, second = (axis.ravel() for axis in np.meshgrid(z, z + 0.013))
        # The shear keeps a threshold on a rate from lying along a line of the grid.
        first = first + 0.05 * (np.arange(first.size) // z.size * 0.618034 % 1)
        self.x, self.log_prior = np.array(x), -(first**2 + second**2) / 2
        self.intercept, self.log_slope = mean[0] + sd[0] * first, mean[1] + sd[1] * second
        self.logits = self.intercept + np.outer(x, np.exp(self.log_slope))
        self.log_dlt, self.log_none = special.log_expit([self.logits, -self.logits])

    def weights(self, patients, dlts):
        none = np.subtract(patients, dlts)
        return special.softmax(self.log_prior + dlts @ self.log_dlt + none @ self.log_none)

    def mean(self, patients, dlts):
        return np.exp(self.log_dlt) @ self.weights(patients, dlts)

    def p_above(self, patients, dlts, limit):
        return (self.logits > special.logit(limit)) @ self.weights(patients, dlts)


def ewoc(history, plane, amounts, limit, feasibility, max_patients, max_step, max_increase):
    if not history:
        return 0, False
    patients, dlts = counts(history, len(amounts))
    risks, highest = plane.p_above(patients, dlts, limit), max(dose for dose, _ in history)
    full = sum(patients) >= max_patients
    allowed = [
        dose
        for dose, amount in enumerate(amounts)
        if risks[dose] <= feasibility
        and dose <= highest + (0 if full else max_step)
        and amount <= amounts[highest] * (1 + (max_increase or math.inf))
    ]
    return (max(allowed), full) if allowed else (None, True)


class Slope:
    """The one-parameter posterior, by `quad`. Each of `seen` is (position, DLT, weight)."""

    def __init__(self, model, seen):
        self.model, self.seen, self.prior = model, seen, model["prior"]
        self.total = self._integral(lambda _: 1)

    def rate(self, dose, log_slope):
        skeleton, slope = self.model["skeleton"][dose], math.exp(log_slope)
        if self.model["curve"] == "power":
            return skeleton**slope
        return 1 / (1 + math.exp(min(700, -3 - slope * (math.log(skeleton / (1 - skeleton)) - 3))))

    def _density(self, log_slope):
        if self.prior["family"] == "normal":
            value = math.exp(-(log_slope**2) / (2 * self.prior["variance"]))
        else:
            shape, rate = (
                self.prior.get("shape", 1),
                self.prior.get("rate") or 1 / self.prior["mean"],
            )
            value = math.exp(shape * log_slope - rate * math.exp(log_slope))
        for dose, dlt, weight in self.seen:
            rate = self.rate(dose, log_slope)
            value *= rate if dlt else 1 - weight * rate
        return value

    def _integral(self, function, upper=8):
        points = [point for point in (-8, -3, -1, 0, 1) if point < upper]
        return integrate.quad(
            lambda b: function(b) * self._density(b), -30, upper, points=points, epsabs=0
        )[0]

    def expect(self, function):
        return self._integral(function) / self.total

    def rates(self, estimate):
        doses = range(len(self.model["skeleton"]))
        if estimate == "mean":
            return [self.expect(lambda b, dose=dose: self.rate(dose, b)) for dose in doses]
        on_log = self.prior["family"] == "normal"
        log_slope = self.expect(lambda b: b) if on_log else math.log(self.expect(math.exp))
        return [self.rate(dose, log_slope) for dose in doses]

    def p_above(self, dose, limit, method):
        skeleton = self.model["skeleton"][dose]
        if self.model["curve"] == "power":
            cut = math.log(math.log(limit) / math.log(skeleton))
        else:
            cut = math.log((special.logit(limit) - 3) / (special.logit(skeleton) - 3))
        if method == "exact":
            return self._integral(lambda _: 1, cut) / self.total
        mean = self.expect(lambda b: b)
        return special.ndtr((cut - mean) / math.sqrt(self.expect(lambda b: (b - mean) ** 2)))


def crm(history, keys):
    """`keys` are those of a trial file whose doses are 0, 1, 2 and so on."""
    if not history:
        return keys["start"], False
    seen = [(dose, dlt, 1) for dose, outcomes in history for dlt in outcomes]
    posterior, target = Slope(keys["model"], seen), keys["target"]
    patients, dlts = counts(history, len(keys["doses"]))
    given, (last, outcomes) = [dose for dose, _ in history], history[-1]
    rules = {rule["when"]: rule for rule in keys["stop"]}
    if toxic := rules.get("too_toxic"):
        risk = posterior.p_above(toxic["dose"], toxic["limit"], toxic["method"])
        if risk > toxic["certainty"]:
            return None, True

    dose = nearest(posterior.rates(keys["estimate"]), target)
    up = {"highest_tried": max(given) + 1, "last_cohort": last + 1, "off": math.inf}
    down = {"lowest_tried": min(given) - 1, "last_cohort": last - 1, "off": 0}
    dose = min(max(dose, down[keys["no_skipping_down"]]), up[keys["no_skipping"]])
    hold = {
        "dose": dlts[last] / patients[last] > target,
        "cohort": sum(outcomes) / len(outcomes) >= target,
        "off": False,
    }
    if hold[keys["coherence"]]:
        dose = min(dose, last)
    if sum(patients) >= keys["max_patients"]:
        return dose, True
    if not sum(dlts) and len(history) < len(keys.get("initial", ())):
        dose = keys["initial"][len(history)]
    enough = rules.get("enough_at_dose")
    return dose, bool(enough) and patients[dose] >= enough["patients"]


def tite_weight(followed, window, dlt_days=None):
    """Linear, or with `dlt_days` the adaptive weight of Cheung and Chappell (2000)."""
    knots = [0, *sorted(dlt_days or ()), window]
    return float(np.interp(followed, knots, np.linspace(0, 1, len(knots))))


def tite_trial(random, truth, skeleton, target, patients, window, gap, poisson, adaptive):
    """One trial of the power model with no skipping: the dose selected, and each patient's."""
    log_slope = np.linspace(-7, 7, 141)
    rates = np.power.outer(skeleton, np.exp(log_slope))

    def best(seen):
        density = np.exp(-(log_slope**2) / (2 * 1.34))
        for dose, dlt, weight in seen:
            density = density * (rates[dose] if dlt else 1 - weight * rates[dose])
        mean = density @ log_slope / density.sum()
        dose = nearest([rate ** math.exp(mean) for rate in skeleton], target)
        return min(dose, max(given for given, _, _ in seen) + 1)

    def seen_on(day):
        dlt_days = [onset for _, entry, onset in treated if entry + onset <= day]
        return [
            (dose, entry + onset <= day, tite_weight(day - entry, window, dlt_days * adaptive))
            for dose, entry, onset in treated
        ]

    day, treated = 0, []
    for _ in range(patients):
        dose = best(seen_on(day)) if treated else 0
        onset = random.uniform(0, window) if random.random() < truth[dose] else math.inf
        treated.append((dose, day, onset))
        day += random.exponential(gap) if poisson else gap
    return best(seen_on(day + window)), [dose for dose, _, _ in treated]


def every_trial(decide, size, history=()):
    """Each way that a trial can end: (history, selected dose)."""
    dose, ended = decide(list(history))
    if ended:
        yield list(history), dose
        return
    for dlts in range(size + 1):
        cohort = dose, [0] * (size - dlts) + [1] * dlts
        yield from every_trial(decide, size, (*history, cohort))


def characteristics(trials, truth):
    """The chances of selecting each dose and then none, and the mean patients and DLTs."""
    selected, patients, dlts = np.zeros(len(truth) + 1), np.zeros(len(truth)), np.zeros(len(truth))
    for history, dose in trials:
        chance = math.prod(
            math.comb(len(o), sum(o)) * truth[d] ** sum(o) * (1 - truth[d]) ** (len(o) - sum(o))
            for d, o in history
        )
        selected[-1 if dose is None else dose] += chance
        treated, toxic = counts(history, len(truth))
        patients += chance * np.array(treated)
        dlts += chance * np.array(toxic)
    return selected, patients, dlts


def benchmark(truth, target, patients):
    """O'Quigley, Paoletti and Maccario (2002): each patient's outcome is known at every dose."""
    shares, selected = np.diff([0, *truth, 1]), np.zeros(len(truth))
    for first_toxic in product(range(patients + 1), repeat=len(truth)):
        if sum(first_toxic) <= patients:
            split = [*first_toxic, patients - sum(first_toxic)]
            chance = math.factorial(patients) * math.prod(
                share**n / math.factorial(n) for share, n in zip(shares, split, strict=True)
            )
            selected[nearest_rising(np.cumsum(first_toxic) / patients, target)] += chance
    return selected
