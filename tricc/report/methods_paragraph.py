"""A paragraph for the methods section of a paper, made from the actual run, and its references."""

from collections.abc import Iterator, Sequence

import tricc
from tricc.io.checked import skip_reasons
from tricc.judging.groups import DISCOVERY_RATE, LEVEL, Groups
from tricc.judging.held_out import HeldOut
from tricc.judging.permutation import PERMUTATIONS
from tricc.judging.truth import Categories
from tricc.judging.wording import ceiling_range, p_text, share_with_interval
from tricc.report.diagnostics import Diagnostics
from tricc.report.text import decimal, printable
from tricc.support.words import counted
from tricc.triplets import questions_of

#: Each is listed if the paragraph cites it.
REFERENCES = {
    "Benjamini & Hochberg, 1995": "Benjamini, Y., & Hochberg, Y. (1995). Controlling the false discovery "
    "rate: A practical and powerful approach to multiple testing. Journal of the Royal Statistical Society, "
    "Series B, 57(1), 289–300.",
    "Gomes et al., 2011": "Gomes, R., Welinder, P., Krause, A., & Perona, P. (2011). Crowdclustering. "
    "Advances in Neural Information Processing Systems, 24.",
    "Holm, 1979": "Holm, S. (1979). A simple sequentially rejective multiple test procedure. "
    "Scandinavian Journal of Statistics, 6(2), 65–70.",
    "Hubert & Arabie, 1985": "Hubert, L., & Arabie, P. (1985). Comparing partitions. "
    "Journal of Classification, 2(1), 193–218.",
    "Ukkonen, 2017": "Ukkonen, A. (2017). Crowdsourced correlation clustering with relative distance "
    "comparisons. IEEE International Conference on Data Mining (ICDM).",
    "van der Maaten & Weinberger, 2012": "van der Maaten, L., & Weinberger, K. (2012). Stochastic triplet "
    "embedding. IEEE International Workshop on Machine Learning for Signal Processing (MLSP).",
    "Ward, 1963": "Ward, J. H. (1963). Hierarchical grouping to optimize an objective function. "
    "Journal of the American Statistical Association, 58(301), 236–244.",
}
_EMBEDDINGS = {
    "tste": "t-STE (van der Maaten & Weinberger, 2012)",
    "crowdclust": "CrowdClust (Gomes et al., 2011)",
}
_ARI = "the adjusted Rand index (Hubert & Arabie, 1985)"
_STRUCTURES = {
    "clusters": "The items formed distinct clusters",
    "continuum": "The items formed a continuum without real boundaries",
    "none": "No clustering explained the judgements better than random responses did",
}


def methods_paragraph(
    diagnostics: Diagnostics, test: HeldOut | None, truth: Sequence[Categories], groups: Groups | None
) -> tuple[str, list[str]]:
    sentences = [*_data(diagnostics), *_method(diagnostics), *_workers(diagnostics), *_result(diagnostics)]
    sentences += [*(_accuracy(test) if test else ()), *_agreement(truth, diagnostics)]
    paragraph = " ".join([*sentences, *(_differences(groups) if groups else ())])
    return paragraph, [entry for citation, entry in REFERENCES.items() if citation in paragraph]


def _data(diagnostics: Diagnostics) -> Iterator[str]:
    answers, workers, screens = diagnostics.answers, diagnostics.workers, questions_of(diagnostics.answers)
    text = f"We analysed {counted(answers.n_answers, f'{answers.kind} triplet judgement')} "
    text += f"of {counted(len(diagnostics.order), 'item')}"
    if screens is not None:
        text += f", derived from {counted(len(screens.unique()), 'trial')}"
    if workers is not None:
        text += f", given by {counted(int((workers['answers'] > 0).sum()), 'participant')}"
    yield f"{text}."
    if answers.skipped:
        rows = counted(sum(answers.skipped.values()), "row")
        reasons = skip_reasons(answers.skipped)
        if answers.recipe is not None:
            reasons = reasons.replace("--where", f"“{' and '.join(map(str, answers.recipe.where))}”")
        yield f"We excluded {rows} of the data ({printable(reasons, 1000)})."
    else:
        yield "None of them was excluded."


def _method(diagnostics: Diagnostics) -> Iterator[str]:
    summary, settings = diagnostics._summary, diagnostics.model.get_params()
    seed = "no fixed seed" if summary.seed is None else f"random seed {summary.seed}"
    yield f"The items were clustered with tricc {tricc.__version__} (method {summary.method}, {seed})."
    if summary.method == "auto":
        yield from _default_method(diagnostics)
    elif summary.method in _EMBEDDINGS:
        dimensions = counted(settings["n_components"], "dimension")
        second = "k-means" if summary.k_was_given else "a Dirichlet-process Gaussian mixture"
        yield f"They were embedded in {dimensions} by {_EMBEDDINGS[summary.method]}, and grouped by {second}."
    else:
        how = "an approximation algorithm" if summary.method == "approx" else "local search"
        yield (
            "This is correlation clustering of triplets (Ukkonen, 2017), which seeks the fewest violated "
            f"triplets, here by {how}."
        )


def _default_method(diagnostics: Diagnostics) -> Iterator[str]:
    summary, points = diagnostics._summary, diagnostics.model.embedding_
    kept = summary.model
    yield (
        "This method extends correlation clustering of triplets (Ukkonen, 2017) to likelihood models. It "
        "fits a flat model, in which all clusters are equally far apart, and a graded model, in which each "
        "item has a position on a map, and keeps the one with more Bayesian evidence."
    )
    if kept is not None and points is not None:
        dimensions = f", with {counted(points.shape[1], 'dimension')}" if kept == "graded" else ""
        yield f"It kept the {kept} model{dimensions}."
        if kept == "graded" and summary.level_support and not summary.k_was_given:
            yield (
                "The number of clusters is the median, and the clusters are the consensus, over resamples "
                "of the study (random halves of the participants or of the questions)."
            )
        yield "The tree joins the items by Ward's method (Ward, 1963), with the clusters as one of its cuts."


def _workers(diagnostics: Diagnostics) -> Iterator[str]:
    if (workers := diagnostics.workers) is None:
        return
    weighed = diagnostics._summary.weighs_workers
    yield (
        "Each participant's judgements were weighted by their estimated attention."
        if weighed
        else "All participants counted equally."
    )
    if careless := int(workers["careless"].sum()):
        fate = "down-weighted, not excluded" if weighed else "kept"
        people = counted(careless, "participant")
        yield f"The judgements of {people} who responded close to chance were {fate}."
    if diagnostics.views:
        sizes = [f"{(workers['view'] == view).sum():,}" for view in range(len(diagnostics.views))]
        yield (
            f"The participants divided into {len(sizes)} groups that judged the items differently "
            f"({', '.join(sizes[:-1])} and {sizes[-1]} people); the results here pool them."
        )


def _result(diagnostics: Diagnostics) -> Iterator[str]:
    summary = diagnostics._summary
    if summary.k_was_given:
        yield f"We set the number of clusters in advance, and the result has {summary.clusters}."
    else:
        yield f"The number of clusters was not set in advance, and the method found {summary.clusters}."
    if summary.structure is not None:
        share = summary.structure_confidence
        support = "" if share is None else f", as in {share:.0%} of the resamples"
        yield f"{_STRUCTURES[summary.structure]}{support}."
    if summary.borderline and summary.verdict:
        yield summary.verdict[0]


def _accuracy(test: HeldOut) -> Iterator[str]:
    judgements = counted(test.n_answers, "judgement")
    where = f"In a separate test set of {judgements}"
    if test.share is not None:
        where = f"In a second fit that held out {100 * test.share:g}% of the questions ({judgements})"
    by_map = "" if test.by_map is None else f" and the map {share_with_interval(test.by_map)}"
    yield f"{where}, the clusters predicted {share_with_interval(test.by_clusters)} of them{by_map}."
    yield f"Chance is {test.chance:.1%}."
    if test.ceiling is not None:
        yield f"The noise ceiling, estimated from repeated questions, was {ceiling_range(test.ceiling)}."


def _agreement(truth: Sequence[Categories], diagnostics: Diagnostics) -> Iterator[str]:
    tables = {printable(each.column): each.against(diagnostics.labels) for each in truth}
    if scores := [
        f"{decimal(table.ari)} for “{column}” ({counted(table.shared.sum(), 'item')})"
        for column, table in tables.items()
    ]:
        yield f"Against our own categories, {_ARI} was {', '.join(scores)}."


def _differences(groups: Groups) -> Iterator[str]:
    paired = any(found.n_paired for found in groups.differences.values())
    text = f"Groups were compared by a test with {PERMUTATIONS:,} permutations of whole participants"
    text += ", in which those who took part in both were swapped with themselves" * paired
    yield text + ", with Holm's correction (Holm, 1979)" * (len(groups.models) > 2) + "."
    if groups.n_left_out:
        yield f"This left out {counted(groups.n_left_out, 'judgement')} without a group."
    for pair, found in groups.differences.items():
        first, second = (
            f"“{printable(name)}” (n = {len(workers):,})"
            for name in pair
            if (workers := groups.answers[name].worker_ids) is not None
        )
        said = "differed" if found.p_value <= LEVEL else "did not differ significantly"
        moved = f", and {counted(len(found.moved), 'item')} moved" * (found.p_value <= LEVEL)
        yield (
            f"The groups {first} and {second} {said} ({p_text(found.p_value)}); {_ARI} between "
            f"their clusters was {decimal(found.ari)}{moved}."
        )
    if any(len(found.moved) for found in groups.differences.values()):
        yield (
            "An item counted as moved if it changed cluster and its judgements differed at a false discovery "
            f"rate of {DISCOVERY_RATE:.0%} (Benjamini & Hochberg, 1995)."
        )
