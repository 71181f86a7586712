"""Record R's answers again: ``python -m parity.record``. Needs R, RPtests and rpy2."""

from tqdm import tqdm

from parity import recorded
from parity.cases import CASES
from rptests_py._compare.bridge import ORIGINAL, r_session
from rptests_py._compare.stages import run_in_r


def main():
    session = r_session()
    versions = session.versions(*ORIGINAL)
    by_case = {}
    for name, case in tqdm(CASES.items(), disable=None):
        call, seed = case.prepare()
        theirs = run_in_r(session, call, seed, recorded.run_quietly(call, seed))
        if theirs.error:
            raise SystemExit(f"R failed on {name}: {theirs.error}")
        by_case[name] = recorded.condense_stages(theirs.stages)
    recorded.save(by_case, versions)
    print(f"Recorded {len(by_case)} cases in {recorded.ANSWERS.stat().st_size / 1e6:.2f} MB")


if __name__ == "__main__":
    main()
