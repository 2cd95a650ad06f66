"""The groups of pages in the site's sidebar."""

# Each group's pages in order, as patterns for their paths without the suffix. A pattern may match
# nothing. A page under docs/ that no pattern matches goes at the end of the guides.
GROUPS = {
    "Start": ["docs/tutorial", "docs/glossary", "docs/start/*"],
    "Guides": [
        "docs/files",
        "docs/data",
        "docs/risk",
        "docs/models",
        "docs/parametric",
        "docs/garch",
        "docs/own-model",
        "docs/margin",
        "docs/charges",
        "docs/instruments",
        "docs/backtests",
        "docs/statistics",
        "docs/reports",
        "docs/guides/*",
    ],
    "Running in production": [
        "docs/command-line",
        "docs/outputs",
        "docs/snapshots",
        "docs/embedding",
        "docs/containers",
        "docs/production/*",
    ],
    "Reference": [
        "api/index",
        "commands/index",
        "docs/warnings",
        "docs/snapshot-format",
        "docs/reference/*",
    ],
    "Evidence": [
        "docs/choosing",
        "docs/march-2020",
        "docs/papers",
        "docs/performance",
        "docs/evidence/*",
    ],
    "Development": ["docs/development", "docs/development/*"],
}


def tables_of_contents(source):
    """The MyST text that puts every page of the folder `source` into its group."""
    files = [*source.rglob("*.md"), *source.rglob("*.rst")]
    unplaced = sorted(file.relative_to(source).with_suffix("") for file in files)
    groups = {group: [] for group in GROUPS}
    for group, patterns in GROUPS.items():
        for pattern in patterns:
            groups[group] += [page.as_posix() for page in unplaced if page.match(pattern)]
            unplaced = [page for page in unplaced if not page.match(pattern)]
    groups["Guides"] += [page.as_posix() for page in unplaced if page.parts[0] == "docs"]
    groups["Start"].insert(0, "Overview <self>")
    return "".join(
        "\n".join(["", "```{toctree}", ":hidden:", f":caption: {group}", "", *pages, "```", ""])
        for group, pages in groups.items()
    )
