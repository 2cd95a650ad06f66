"""The tutorial and the README's examples run as written, and print what they show.

If a change is meant to alter what the tutorial prints, run `python docs/tutorial_runner.py`.
"""

import re
from pathlib import Path

import pytest

from docs.tutorial_runner import BLOCK, TUTORIAL, run_block

NUMBER = re.compile(r"-?\d[\d,]*(?:\.(\d+))?")


def figures(text, *, roughly=False):
    """The words of a text, with numbers as numbers. Processors may differ in their last digits."""
    words = text.split()
    for place, word in enumerate(words):
        if number := NUMBER.fullmatch(word):
            value = float(word.replace(",", ""))
            last_digit = 1.01 * 10.0 ** -len(number[1]) if number[1] else 0
            words[place] = pytest.approx(value, rel=2e-4, abs=last_digit) if roughly else value
    return words


@pytest.mark.parametrize("language", ["python", "sh"])
def test_each_way_through_the_tutorial_prints_what_is_shown(language, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    first, *rest = BLOCK.findall(TUTORIAL.read_text())  # the first writes the files
    names = {}
    for kind, code, shown in [first, *(block for block in rest if block[0] == language)]:
        printed = run_block(kind, code, names)
        assert not shown or figures(printed) == figures(shown, roughly=True), printed
    verdict = re.search(r'Its verdict is "(.*?)"', TUTORIAL.read_text().replace("\n", " "))[1]
    text = re.sub(r"<[^>]*>", " ", Path("report.html").read_text())
    assert re.search(rf"{verdict}\s+[\d.]+%", text)  # in the table of verdicts, before the rate


def test_the_readmes_examples_need_no_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    use = (TUTORIAL.parents[1] / "README.md").read_text().split("## Use")[1].split("\n## ")[0]
    (_, code, shown), (_, commands, _) = BLOCK.findall(use)
    printed = run_block("python", code, {})
    assert figures(printed) == figures(shown, roughly=True), printed
    assert "strangle" in run_block("sh", commands, {})
