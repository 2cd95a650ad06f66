"""Build the manual as a site, with every warning an error.

The pages stay plain Markdown files with relative links. They are copied into a temporary folder,
where the README becomes the front page, and the generated reference is written beside them.
"""

import argparse
import re
import shutil
import sys
import tempfile
from pathlib import Path

from sphinx.cmd.build import build_main

from . import commands, navigation, reference

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]


def gather(source):
    """Fill the folder from which Sphinx builds."""
    machinery = shutil.ignore_patterns(HERE.name, "__pycache__")
    shutil.copytree(ROOT / "docs", source / "docs", ignore=machinery)
    shutil.copytree(ROOT / "examples", source / "examples")
    shutil.copy(ROOT / "README.md", source / "index.md")
    for page in source.rglob("*.md"):
        text = re.sub(r"(\]\((?:\.\./)*)README\.md", r"\1index.md", page.read_text("utf-8"))
        page.write_text(text, "utf-8")
    for name, text in (reference.pages() | commands.pages()).items():
        page = source / f"{name}.rst"
        page.parent.mkdir(parents=True, exist_ok=True)
        page.write_text(text, "utf-8")
    with (source / "index.md").open("a", encoding="utf-8") as front_page:
        front_page.write(navigation.tables_of_contents(source))


def main():
    parser = argparse.ArgumentParser("python -m docs.site", description=__doc__)
    parser.add_argument(
        "folder", nargs="?", default=ROOT / "build/site", help="for the site (default: build/site)"
    )
    site = Path(parser.parse_args().folder)
    with tempfile.TemporaryDirectory() as scratch:
        source = Path(scratch, "source")
        gather(source)
        options = ["--quiet", "--fail-on-warning", "--conf-dir", HERE, "--doctree-dir", scratch]
        status = build_main([str(each) for each in (*options, source, site)])
    if status == 0:
        print(f"The site starts at {site / 'index.html'}")
    return status


if __name__ == "__main__":
    sys.exit(main())
