"""What becomes of a row."""

from tricc.io.checked import REPEATED, WEIGHTLESS

#: Those from ``LEFT_OUT`` on count as skipped, and those after it are faults.
KEPT, BLANK, NOT_A_TRIAL, LEFT_OUT, REJECTED, NO_ITEM, NO_ANSWER, TIE, BAD_ANSWER, REPEAT, NO_WEIGHT = range(
    11
)

REASONS = {
    LEFT_OUT: "--where does not hold",
    REJECTED: "the assignment was rejected",
    NO_ITEM: "an item is missing",
    NO_ANSWER: "no answer was given",
    TIE: "the answer is a tie",
    BAD_ANSWER: "the answer is none of the options",
    REPEAT: REPEATED,
    NO_WEIGHT: WEIGHTLESS,
}
