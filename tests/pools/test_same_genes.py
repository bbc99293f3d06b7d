from mfdr_engine.cohort.between.same_genes import Platform, costly_datasets, match_genes

GENES = [f"GENE{number}" for number in range(20)]


def platform(ids, symbols=None, means=None):
    return Platform(list(map(str, ids)), symbols or [""] * len(ids), means)


def test_one_platform_is_matched_by_id_and_keeps_every_probe():
    probes, symbols = [f"p{number}" for number in range(20)], ["TP53", *GENES[:18], "TP53"]
    genes = match_genes([platform(probes, symbols), platform(probes[::-1])])
    assert genes.by == "id" and genes.counterparts == list(range(19, -1, -1))


def test_an_id_whose_symbols_disagree_is_never_matched():
    genes = match_genes([platform(range(20), GENES), platform(range(20), ["OTHER", *GENES[1:]])])
    assert (genes.by, genes.disagreeing) == ("id", ["0"])
    assert genes.counterparts == [-1, *range(1, 20)]


def test_platforms_that_are_numbered_alike_are_matched_by_symbol():
    # Most of their ids have no symbol, and so do not visibly disagree.
    blank = [""] * 60
    genes = match_genes([platform(range(80), GENES + blank), platform(range(80), GENES[::-1] + blank)])
    assert genes.by == "symbol" and genes.counterparts == [*range(19, -1, -1), *[-1] * 60]


def test_the_probe_with_the_highest_mean_stands_for_its_gene():
    probes = platform("abcd", ["C1orf43", "MYC", "C1orf43", "MYC /// MAX"], means=[5, 1, 7, 9])
    genes = match_genes([platform(["MYC", "C1ORF43", "MAX"]), probes])
    assert genes.by == "symbol" and genes.counterparts == [1, 2, -1]


def test_a_dataset_without_symbols_takes_those_of_its_platform():
    ensembl = [f"ENSG{number:011}" for number in range(20)]
    with_versions = platform([f"{name}.4" for name in ensembl])
    genes = match_genes([platform(ensembl, GENES), with_versions, platform([f"p{n}" for n in range(20)], GENES)])
    assert genes.by == "symbol" and genes.shared == GENES


def test_two_small_panels_do_not_hide_each_other():
    arrays, panel = [range(1000), range(100, 1100), range(50, 900)], range(200, 250)
    assert costly_datasets([panel, *arrays, panel]) == {0: (50, 800), 4: (50, 800)}
    assert costly_datasets(arrays) == {}
    assert costly_datasets([panel, arrays[0]]) == {0: (50, 1000)}


def test_a_probe_is_matched_to_itself_where_it_can_be_and_else_to_another_of_its_gene():
    genes = match_genes([platform("abc", ["MYC", "MYC", "MAX"]), platform("axy", ["MYC", "MYC", "MAX"], [1, 9, 5])])
    assert (genes.by, genes.same_probes, genes.counterparts) == ("symbol", [0, -1, -1], [0, 1, 2])
