"""Record R's answers: ``python -m parity.record [--new]``. Needs R, its packages and rpy2.

``--new`` records only the cases that have no answer yet.
"""

import sys

from tqdm import tqdm

from parity import recorded
from parity.cases import CASES
from rptests_py._compare.bridge import EVERY_PACKAGE, PACKAGES, r_session
from rptests_py._compare.stages import run_in_r


def main():
    session = r_session()
    versions = session.versions(*EVERY_PACKAGE, *PACKAGES["hdi"])
    kept = recorded.answers() if "--new" in sys.argv else {}
    by_case = {name: kept[name] for name in CASES if name in kept}
    for name, case in tqdm([item for item in CASES.items() if item[0] not in kept], disable=None):
        call, seed = case.prepare()
        theirs = run_in_r(session, call, seed, recorded.run_quietly(call, seed))
        if theirs.error:
            raise SystemExit(f"R failed on {name}: {theirs.error}")
        by_case[name] = recorded.condense_stages(theirs.stages)
    recorded.save(by_case, versions)
    print(f"Recorded {len(by_case)} cases in {recorded.ANSWERS.stat().st_size / 1e6:.2f} MB")


if __name__ == "__main__":
    main()
