"""Draw the paper's figures and check its claims. A run that was stopped resumes."""

from benchmarks import runner
from benchmarks.options import parser_of
from benchmarks.paper import claims, figures, tasks
from benchmarks.paper.command import NO_GENES, real_design
from benchmarks.paper.settings import SIZES


def reproduce(numbers, size, genes, store, jobs=None, cluster=None):
    """Draw these figures beside ``store``, with the claims of all in it; return their records."""
    records = runner.run(tasks.tasks_for(numbers, size, genes), store, jobs, cluster)
    results = tasks.by_figure(records)
    for number in numbers:
        picture = figures.draw(number, results[number], size)
        picture.savefig(store.with_name(f"figure-{number:02}.png"), dpi=80)
    every, kept = tasks.finished(runner.stored(store), size)
    table = claims.table(every, tasks.by_figure(kept), size)
    store.with_name("claims.md").write_text(table, encoding="utf-8")
    return records


def main():
    parser = parser_of("benchmarks.paper", __doc__, "riboflavin", "jobs", "cluster", "out")
    every = range(1, 13)
    parser.add_argument("--size", choices=SIZES, default="quick")
    parser.add_argument("--figures", nargs="+", type=int, choices=every, default=every, metavar="N")
    options = parser.parse_args()
    numbers, size = sorted(set(options.figures)), SIZES[options.size]
    if options.riboflavin is None and numbers[-1] > 2:
        print(NO_GENES)
    store = options.out / f"paper-{options.size}.jsonl"
    records = reproduce(
        numbers, size, real_design(options.riboflavin), store, options.jobs, options.cluster
    )
    print(store.with_name("claims.md").read_text(encoding="utf-8"))
    taken, whole = tasks.core_hours(records, size, SIZES["paper"])
    print(f"The figures are in {options.out}. They took {taken:.2g} core-hours.")
    if options.size == "manual":
        print(f"At that rate, --size paper takes at most {whole:.0f}.")


if __name__ == "__main__":
    main()
