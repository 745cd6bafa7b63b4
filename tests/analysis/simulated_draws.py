"""Seeded draws for simulate_tables.py."""

from datetime import timedelta

import numpy as np

SEED = 2026
TERMS = {
    "Anaemia": "Blood and lymphatic system disorders",
    "Febrile neutropenia": "Blood and lymphatic system disorders",
    "Atrial fibrillation": "Cardiac disorders",
    "Diarrhoea": "Gastrointestinal disorders",
    "Oral mucositis": "Gastrointestinal disorders",
    "Nausea": "Gastrointestinal disorders",
    "Hyperglycaemia": "Metabolism and nutrition disorders",
    "Acneiform rash": "Skin and subcutaneous tissue disorders",
}


class Draw:
    def __init__(self, *stream):
        self.stream, self.rng = stream, np.random.default_rng([SEED, *stream])

    def calendar(self):
        """A stream for the dates, so that they move no other draw."""
        return Draw(*self.stream, 1)

    def happens(self, chance):
        return bool(self.rng.random() < chance)

    def one(self, options, weights=None):
        return list(options)[self.rng.choice(len(options), p=weights)]

    def whole(self, low, high):
        return int(self.rng.integers(low, high + 1))

    def near(self, median, spread, digits=0):
        value = median * float(np.exp(spread * self.rng.normal()))
        return round(value, digits) if digits else round(value)

    def wait(self, mean):
        return 1 + int(self.rng.exponential(mean))

    def days(self, first, span, count):
        return sorted(first + timedelta(self.whole(0, span)) for _ in range(count))


def name(number):
    return f"SIM-{number:02}"


def adverse_event(draw, patient, grades):
    term = draw.one(TERMS)
    row = {"patient": patient, "organ_class": TERMS[term], "term": term}
    return row | {
        "grade": draw.one(grades),
        "related": draw.one(["unrelated", "possibly", "probably"]),
    }
