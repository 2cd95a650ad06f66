"""The pieces of reStructuredText from which the generated pages are made."""


def heading(title, line="="):
    return f"{title}\n{line * len(title)}\n\n"


def directive(name, argument="", options=(), content=()):
    lines = [f".. {name}:: {argument}", *(f"   {option}" for option in options), ""]
    return "\n".join([*lines, *(f"   {line}" for line in content), "", ""])


def summary_table(rows):
    """A table of links, each beside one line that says what it leads to."""
    cells = [line for link, summary in rows for line in (f"* - {link}", f"  - {summary}")]
    return directive("list-table", options=[":widths: 3 7", ":width: 100%"], content=cells)
