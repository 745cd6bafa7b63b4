"""Run the manual's examples. As a script, put what they print and draw into the pages.

    python tests/manual_examples.py [PAGE ...]

Every `sh` and `python` block of a page is run, in order, in a folder that holds the worked trials.
A comment straight after a block asks for its standard output, which follows as a `text` block:

    <!-- output -->                    all of it
    <!-- output: 3 -->                 its first three paragraphs (a table is one)
    <!-- output: 1, "Fragility" 2 -->  the first, and two from the one that starts with that word
    <!-- sampled output -->            the same, where the numbers have Monte Carlo error

`<!-- file: NAME -->` straight before a block saves it as that file.
A picture in docs/img is replaced by the file of that name that its page's examples write.
"""

import io
import math
import re
import shlex
import shutil
import sys
import tempfile
import tomllib
from contextlib import chdir, redirect_stderr, redirect_stdout
from pathlib import Path

import nbclient
import nbformat
from support import MODELS, ROOT

from bayestrial.cli.main import run

README, DOCS = ROOT / "README.md", ROOT / "docs"
PAGES = [README, *sorted(DOCS.glob("*.md"))]
NOTEBOOKS = sorted(DOCS.glob("*.ipynb"))
OMITTED = "[...]"
MONTE_CARLO = {"abs_tol": 0.03, "rel_tol": 0.1}

EXAMPLE = re.compile(
    r"(?:^<!-- file: (?P<file>\S+) -->\n)?^```(?P<language>\w+)\n(?P<code>.*?)^```\n"
    r"(?:(?P<mark><!-- (?P<sampled>sampled )?output(?:: (?P<parts>[^\n]*?))? -->\n)"
    r"(?:```text\n(?P<shown>.*?)^```\n)?)?",
    re.DOTALL | re.MULTILINE,
)
NUMBER = re.compile(r"(?<![\w.])(-?\d+(?:\.\d+)?)")


def examples(page, folder):
    """Run each example of `page` in `folder`. Yield it, with the output that it should show."""
    if page != README:  # the README starts from an empty folder
        shutil.copytree(MODELS, folder, dirs_exist_ok=True)
    scope = {}
    for example in EXAMPLE.finditer(page.read_text(encoding="utf-8")):
        if example["file"]:
            (folder / example["file"]).write_text(example["code"], encoding="utf-8")
        with chdir(folder):
            printed = _printed(example["language"], example["code"], scope, page)
        yield example, example["mark"] and excerpt(printed, example["parts"])


def _printed(language, code, scope, page):
    with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as err:
        if language == "python":
            exec(compile(code, page.name, "exec"), scope)
        elif language == "toml":
            assert tomllib.loads(code)
        elif language == "sh":
            for line in code.replace("\\\n", " ").splitlines():
                program, *arguments = shlex.split(line, comments=True)
                assert (program, run(arguments)) == ("bayestrial", 0), f"{line}\n{err.getvalue()}"
    return out.getvalue()


def excerpt(printed, parts):
    """The paragraphs that `parts` asks for, with a mark for each gap."""
    paragraphs = re.sub(r" +\n", "\n", printed).strip("\n").split("\n\n")
    assert paragraphs != [""], "the example printed nothing"
    kept = set() if parts else set(range(len(paragraphs)))
    for start, count in re.findall(r'(?:"([^"]*)" )?(\d+)', parts or ""):
        starts = [i for i, text in enumerate(paragraphs) if text.lstrip().startswith(start)]
        assert starts, f'no paragraph starts with "{start}" in:\n{printed}'
        kept.update(range(starts[0], starts[0] + int(count)))
    shown = [
        text if i in kept else OMITTED
        for i, text in enumerate(paragraphs)
        if i in kept or i == 0 or i - 1 in kept
    ]
    return "\n\n".join(shown) + "\n"


def same(shown, printed, sampled):
    """Whether two outputs agree: to the letter, or for sampled numbers within their error."""
    if not sampled:
        return shown == printed
    old, new = (NUMBER.split(re.sub(r"\s+|-{2,}", " ", text)) for text in (shown, printed))
    return [words.split() for words in old[::2]] == [words.split() for words in new[::2]] and all(
        math.isclose(float(a), float(b), **MONTE_CARLO)
        for a, b in zip(old[1::2], new[1::2], strict=True)
    )


def executed(path, folder):
    """The notebook, run in a fresh kernel in `folder`."""
    notebook = nbformat.read(path, 4)
    resources = {"metadata": {"path": folder}}
    nbclient.NotebookClient(notebook, resources=resources, record_timing=False).execute()
    for cell in notebook.cells:  # a progress bar leaves an empty display behind
        if "outputs" in cell:
            cell.outputs = [o for o in cell.outputs if any(o.get("data", o).values())]
    notebook.metadata.language_info = {"name": "python"}
    return notebook


def refresh(page, folder):
    if page.suffix == ".ipynb":
        nbformat.write(executed(page, folder), page)
        return
    text = page.read_text(encoding="utf-8")
    for example, output in reversed(list(examples(page, folder))):
        if output and not same(example["shown"] or "", output, example["sampled"]):
            text = f"{text[: example.end('mark')]}```text\n{output}```\n{text[example.end() :]}"
    page.write_text(text, encoding="utf-8")
    for name in re.findall(r"img/([\w-]+\.png)\)", text):
        if (folder / name).exists():
            shutil.copy(folder / name, DOCS / "img" / name)


if __name__ == "__main__":
    failed = False
    for page in [Path(name).resolve() for name in sys.argv[1:]] or [*PAGES, *NOTEBOOKS]:
        with tempfile.TemporaryDirectory() as folder:
            try:
                refresh(page, Path(folder))
            except Exception as error:
                failed = True
                print(f"{page.name}: {error!r}", file=sys.stderr)
    sys.exit(failed)
