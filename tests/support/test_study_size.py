from pathlib import Path

import pytest

from tricc.support import study_size
from tricc.support.names import KINDS


@pytest.mark.parametrize("kind", KINDS)
def test_the_advice_is_the_table_at_its_sizes_and_grows_with_the_items(kind):
    for n, *per_item in zip(study_size.ITEMS, *study_size.PER_ITEM[kind], strict=True):
        assert study_size.answers_needed(n, kind) == pytest.approx(
            [n * count for count in per_item], rel=0.05
        )
    needs = [study_size.answers_needed(n, kind) for n in (3, 10, 30, 100, 1000, 100_000)]
    assert all([*counts] == sorted(counts) and counts[0] > 0 for counts in zip(*needs, strict=True))
    assert f"{needs[3][1]:,} to show about 10" in study_size.size_advice(100, kind)
    assert "finer" not in study_size.size_advice(6, kind)


@pytest.mark.parametrize("kind", KINDS)
def test_the_table_is_the_one_in_the_docs(kind):
    page = (Path(__file__).parents[2] / "docs" / "study-measurements.md").read_text("utf-8")
    rows = [line.strip("| ").split(" | ")[2:] for line in page.splitlines() if line.startswith(f"| {kind} |")]
    measured = [
        tuple(int(row[i + 1] if cell == "more" else cell) for i, cell in enumerate(row)) for row in rows
    ]
    assert tuple(measured) == study_size.PER_ITEM[kind]
