"""Tables of results, as Markdown and as CSV."""

import csv


def markdown_row(cells):
    return f"| {' | '.join(map(str, cells))} |"


def markdown(header, rows=()):
    return "\n".join([markdown_row(header), "|---" * len(header) + "|", *map(markdown_row, rows)])


def write_csv(path, header, rows):
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([header, *rows])


def read_csv(path):
    """A dict for each row, with numbers as floats."""

    def number(text):
        try:
            return float(text)
        except ValueError:
            return text

    with path.open(encoding="utf-8") as file:
        return [{name: number(text) for name, text in row.items()} for row in csv.DictReader(file)]
