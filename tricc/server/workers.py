"""The table of the workers: how far each has come, and how they have answered."""

from typing import NamedTuple

from tricc.io.study_file import CHECK, StudyFile
from tricc.support.names import ANCHOR, MOST_CENTRAL, ODD_ONE_OUT

#: The share of the checks that random clicks pass.
CHANCE = {ODD_ONE_OUT: 1 / 3, ANCHOR: 1 / 2, MOST_CENTRAL: 2 / 3}

# SQLite does the work, during which other threads run. A check is passed by choosing its single item where
# the odd one is asked for, and otherwise by choosing one of the twins.
_QUERY = f"""
WITH answered AS (
    SELECT worker, rt, answered_at, purpose = '{CHECK}' AS is_check,
        CASE choice WHEN 0 THEN item1 NOT IN (item2, item3) WHEN 1 THEN item2 NOT IN (item1, item3)
            ELSE item3 NOT IN (item1, item2) END AS chose_single,
        2 * row_number() OVER (PARTITION BY worker ORDER BY rt)
            - count(*) OVER (PARTITION BY worker) AS middle
    FROM questions WHERE choice IS NOT NULL AND worker IS NOT NULL
)
SELECT worker, count(*), sum(is_check), sum(is_check AND chose_single = ?),
    avg(CASE WHEN middle BETWEEN 0 AND 2 THEN rt END), max(answered_at)
FROM answered GROUP BY worker ORDER BY max(answered_at) DESC
"""


class Worker(NamedTuple):
    id: str
    answered: int  # checks included
    checks: int
    passed: int
    median_rt: float  # in milliseconds
    last_answer: float  # in seconds since 1970


def workers_of(file: StudyFile, kind: str) -> list[Worker]:
    """Everyone who has answered, the most recent first."""
    return [Worker(*row) for row in file.sql.execute(_QUERY, (kind == ODD_ONE_OUT,))]
