"""The tasks behind each figure, and their results laid out by figure."""

from collections import defaultdict
from functools import partial

import numpy as np

from benchmarks.paper import diabetes, rivals, rp_tests
from benchmarks.paper.command import processes
from benchmarks.paper.settings import NULL

RP = "RP test"


def tasks_for(figures, size, genes):
    tasks = {"figure 1": diabetes.real_response} if 1 in figures else {}
    for index in range(size.designs) if 2 in figures else ():
        for sparsity in diabetes.SPARSITIES:
            tasks[f"figure 2|{sparsity}|{index}"] = partial(diabetes.powers, sparsity, index, size)
    for figure in (figure for figure in figures if figure > 2):
        for each in processes(figure, size.designs, genes):
            place = f"{each.kind}|{each.index}"
            tasks[f"figure {figure}|{place}"] = partial(rp_tests.run, each, size)
            if figure > 6 and size.more_nulls:
                tasks[f"nulls {figure}|{place}"] = partial(rp_tests.run_more_nulls, each, size)
            if figure in rivals.FIGURES:
                tasks.setdefault(f"debiased|{place}", partial(rivals.run, each, size))
    return tasks


def finished(records, size):
    """The figures that these records complete, and just their records, with any real design."""
    numbers, kept = [], {}
    for number in range(1, 13):
        # Only the tasks' names are wanted, so any array will do for the real design.
        options = (tasks_for([number], size, genes) for genes in (np.empty(0), None))
        if names := next((own for own in options if own.keys() <= records.keys()), None):
            numbers.append(number)
            kept |= {name: records[name] for name in names}
    return numbers, kept


def by_figure(records):
    """``[figure][kind of design or sparsity][method]`` lists a result for each design or signal."""
    figures = defaultdict(lambda: defaultdict(lambda: defaultdict(list)))
    for name, record in records.items():
        (source, *place), result = name.split("|"), record["result"]
        if source == "figure 1":
            figures[1] = result
        elif source == "figure 2":
            for method, power in result.items():
                figures[2][int(place[0])][method].append(power)
        elif source == "debiased":
            for figure, methods in result.items():
                for method, found in methods.items():
                    figures[int(figure)][place[0]][method].append(found)
        elif source.startswith("figure"):
            if more := records.get(name.replace("figure", "nulls")):
                result = result | {NULL: result[NULL] + more["result"]}
            figures[int(source.split()[1])][place[0]][RP].append(result)
    return figures


def core_hours(records, size, other):
    """What these tasks took, and what they would take with another size's responses."""
    taken = scaled = 0.0
    for name, record in records.items():
        source = name.partition("|")[0]
        figures = rivals.FIGURES if source == "debiased" else [int(source.split()[1])]
        growth = sum(map(other.responses, figures)) / sum(map(size.responses, figures))
        taken += record["seconds"]
        if not source.startswith("nulls"):
            scaled += record["seconds"] * (1 if source == "figure 1" else growth)
    return taken / 3600, scaled * other.designs / size.designs / 3600
