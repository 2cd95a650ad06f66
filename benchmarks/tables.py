"""Markdown tables."""


def show(title, header, rows, labels=1):
    """The first `labels` columns are aligned left, and the others right."""
    print(f"\n{title}\n")
    print("|", " | ".join(map(str, header)), "|")
    print("|" + "---|" * labels + "--:|" * (len(header) - labels))
    for row in rows:
        print("|", " | ".join(map(str, row)), "|", flush=True)


def beside(ours, paper, form):
    """Our figure, with the paper's in brackets if it has one."""
    return f"{ours:{form}}" + ("" if paper is None else f" [{paper:{form}}]")


def figure(value):
    return f"{value:,.0f}" if value >= 100 else f"{value:#.3g}".rstrip(".")
