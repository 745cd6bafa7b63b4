"""Fuzz one reader with atheris: python tests/fuzz/fuzz.py TARGET SECONDS [libFuzzer's options].

An input that fails is saved in .fuzz/. The inputs that reached new code are kept there too, and the
next run starts from them.
"""

import logging
import sys
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["bayestrial"], enable_loader_override=False):
    from fuzz_targets import ROOT, TARGETS

    import bayestrial.trial.data  # noqa: F401 (imported on first use, too late to be instrumented)

# Values at the edges of what a number or a trial file can hold, for the fuzzer to splice in.
WORDS = ["1e308", "1e-320", "9" * 25, "nan", "inf", "-1", "0", "[]", "{}", "true", "2024-01-01"]


def main(name, seconds, *options):
    target, home = TARGETS[name], Path(ROOT, ".fuzz")
    (corpus := home / name).mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(target.seeds):
        (corpus / f"seed-{number}").write_bytes(seed)
    (home / "words").write_text("".join(f'"{word}"\n' for word in WORDS))
    settings = {
        "max_total_time": seconds,
        "max_len": target.longest,
        "timeout": 20,
        "seed": 1,
        "dict": home / "words",
        "artifact_prefix": home / f"{name}-",
        "verbosity": 0,
        "print_final_stats": 1,
    }
    flags = [f"-{key}={value}" for key, value in settings.items()]
    logging.disable()
    atheris.Setup([sys.argv[0], str(corpus), *flags, *options], target)
    atheris.Fuzz()


if __name__ == "__main__":
    main(*sys.argv[1:])
