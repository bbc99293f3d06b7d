import os
import re
from pathlib import Path

import pytest
import yaml
from projects import CHECKOUT

from mfdr_engine.errors import InputError
from mfdr_engine.settings.schema import analysis_keys, as_plain_data, config_schema
from mfdr_engine.settings.yaml_file import read_settings
from mfdr_engine.workflow.config import resolve_config

UNSAFE_NAMES = ["../up", "/etc", "a/b", "..", ".hidden", "-flag", "a b", "a;b", "$(id)", "{x}", "a\n", "", "index.html"]


@pytest.fixture
def dataset(project, monkeypatch):
    entry = project.dataset("one")
    monkeypatch.chdir(project.root)
    return entry


def repeating(first, later, count):
    """YAML in which each value is made of aliases of the one before."""
    values = [first, *(later.format(f"a{i}") for i in range(count))]
    return "".join(f"a{i}: &a{i} {value}\n" for i, value in enumerate(values)).encode()


def refusal(config):
    with pytest.raises(InputError) as error:
        resolve_config(config)
    return str(error.value)


def test_a_dataset_overrides_the_top_which_overrides_the_defaults(dataset):
    datasets = [dataset, dataset | {"name": "two", "seed": 9, "models": [{"penalty": "enet", "alpha": 0.2}]}]
    one, two = resolve_config({"seed": 5.0, "datasets": datasets}).datasets.values()
    assert (one["seed"], two["seed"], one["folds"], one["filters"]["max_missing"]) == (5, 9, 10, 0.2)
    assert isinstance(one["seed"], int)
    assert [model["name"] for model in one["models"]] == ["lasso", "mcp"]
    assert two["models"] == [{"name": "enet", "penalty": "enet", "alpha": 0.2, "gamma": None}]


def test_the_example_config_shows_the_real_defaults():
    example = as_plain_data(read_settings(CHECKOUT / "config.yaml"), "config.yaml", config_schema())
    shown = example.keys() & analysis_keys().keys()
    assert len(shown) == 5
    assert all(example[key] == analysis_keys()[key]["default"] for key in shown)


def test_all_mistakes_are_listed_at_once_with_the_nearest_name(dataset):
    wrong = dataset | {"covariate": ["age"], "outcome": {"type": "survivl", "colum": "status"}}
    message = refusal({"modles": ["lasso"], "target_fdr": 10, "datasets": [wrong]})
    for words in ("`models`?", "10 must be below 1", "`covariates`?", "`survival`?", "`column`?"):
        assert words in message


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"models": ["lasso", {"penalty": "lasso", "alpha": 0.5}]}, "two are called `lasso`"),
        ({"models": ["ridge"]}, "Choose from: lasso"),
        ({"models": []}, "models"),
        ({"models": [{"penalty": "scad", "gamma": 2}]}, "above 2"),
        ({"models": [{"penalty": "lasso", "gamma": 3}]}, "only mcp, mnet and scad"),
        ({"models": [{"penalty": "lasso", "name": "figures"}]}, "results folder"),
        ({"estimator": "permutation", "permutations": 0}, "needs `permutations`"),
        ({"folds": 1}, "0 (off) or at least 2"),
        ({"target_fdr": float("nan")}, "finite"),
        ({"seed": 10**5000}, "finite"),
        ({"permutations": 10**12}, "at most 1000000"),
        ({"target_fdr": "10%"}, "must be a number"),
        ({"results": "out/{dataset}"}, "braces"),
        ({"pathvars": {"results": "out"}}, "Set `results` to choose"),
        ({"defaults": {"covariate": ["age"]}}, "defaults: `covariate` is not a known key. Did you mean `covariates`?"),
        ({"defaults": {"pool": "all"}}, "`pool` is not a known key"),
        ({"datasets": []}, "nothing to analyse"),
        ({"datasets": {"one": {}}}, "must be a list"),
        ({"cohort_folder": "nowhere"}, "Cannot list"),
    ],
)
def test_wrong_settings_are_refused(dataset, keys, words):
    assert words in refusal({"datasets": [dataset]} | keys)


@pytest.mark.parametrize("name", UNSAFE_NAMES)
def test_names_cannot_leave_the_results_folder_or_mean_anything_to_a_shell(dataset, name):
    assert "must be a name" in refusal({"datasets": [dataset | {"name": name}]})
    assert "must be a name" in refusal({"datasets": [dataset], "models": [{"name": name, "penalty": "mcp"}]})


def test_names_that_differ_only_in_case_are_refused(dataset):
    assert "Another dataset is called" in refusal({"datasets": [dataset, dataset | {"name": "ONE"}]})


def test_an_input_that_a_run_could_overwrite_is_refused(dataset):
    assert "lies among the results" in resolve_config({"results": "data", "datasets": [dataset]}).problems["one"]
    assert not resolve_config({"results": ".", "datasets": [dataset]}).problems


def test_only_the_dataset_that_validates_on_a_broken_one_fails_with_it(dataset):
    entries = [{"name": "broken", "clinical": "gone"}, {"name": "needs", "validate_on": ["broken"]}]
    entries += [{"name": "typo", "validate_on": ["neds"]}, {"name": "fine", "validate_on": ["needs"]}]
    problems = resolve_config({"datasets": [dataset | entry for entry in entries]}).problems
    assert problems.keys() == {"broken", "needs", "typo"}
    assert "Did you mean `needs`?" in problems["typo"]


def test_a_cohort_folder_adds_datasets_whose_mistakes_are_their_own(project, dataset):
    for name in ("b", "one", "bad name", ".hidden"):
        project.arrive(name)
    for name, keys in (("renamed", {"name": "c", "seed": 3}), ("typo", {"sed": 3}), ("escape", {"name": "../x"})):
        file = project.arrive(name) / "cohort.yaml"
        file.write_text(file.read_text() + yaml.safe_dump(keys))
    config = resolve_config({"seed": 2, "cohort_folder": "incoming", "datasets": [dataset]})
    assert list(config.datasets) == ["one", "b", "c"]
    assert config.problems.keys() == {"bad name", "../x", "incoming/one/cohort.yaml", "typo"}
    assert [settings["seed"] for settings in config.datasets.values()] == [2, 2, 3]
    assert config.datasets["b"]["clinical"] == "incoming/b/clinical.tsv"


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"seed: 1\nseed: 2", "line 2 is not valid YAML: `seed` is given twice"),
        (b"a:\n\t- b", "line 2"),
        (b"a:\n  - b: 1\n  c: 2", "Check the indentation"),
        (b"a: 1\n  b: 2", "Check the indentation"),
        (b"a: [1, 2", "Correct it and run again"),
        (b"", "holds no settings"),
        (b"\x00\x80", "not valid YAML"),
        (b"a: !!int x", "not valid YAML"),
        (b"? [a]\n: b", "a key is a list"),
        pytest.param(b"a: " + b"x" * 2_000_000, "larger than 2 MB", id="long"),
        pytest.param(b"a: " + b"[" * 30 + b"]" * 30, "more than 20 levels", id="deep"),
        pytest.param(b"a: " + b"[" * 100_000, "nest", id="very deep"),
        pytest.param(b"a: &a [*a]", "more than 20 levels", id="circular"),
        pytest.param(repeating("[x]", "[*{0}]", 30), "more than 20 levels", id="deep by aliases"),
        pytest.param(repeating("[x]", "[" + "*{0}," * 10 + "]", 9), "more than 100,000 values", id="aliases"),
        pytest.param(repeating("{a: b}", "{{<<: [" + "*{0}," * 10 + "]}}", 9), "more than 100,000", id="merges"),
        pytest.param(repeating("x" * 10**6, "[*{0}, *{0}]", 2), "or 2 MB", id="repeated text"),
    ],
)
def test_a_file_that_is_not_settings_is_named(tmp_path, content, words):
    (tmp_path / "my.yaml").write_bytes(content)
    with pytest.raises(InputError, match=r"my\.yaml") as error:
        read_settings(tmp_path / "my.yaml")
    assert words in str(error.value)


LABELS = [
    "010",
    "08",
    "1e3",
    "1.0e+3",
    "1_000",
    "12:30",
    "1.10",
    "0x1F",
    "+1",
    "2020-01-31",
    "2020-13-45",
    "NO",
    "on",
    "=",
]


@pytest.mark.parametrize("label", LABELS)
def test_a_label_stays_as_it_was_typed(project, dataset, label):
    folder = project.arrive("site")
    keys = f"subset: {{site: {label} , {label} : [{label} ]}}\ncovariates: [{{column: a, reference: {label} }}]\n"
    files = "expression: expression.tsv\nclinical: clinical.tsv\noutcome: {type: binary, column: status}\n"
    (folder / "cohort.yaml").write_text(files + keys)
    settings = resolve_config({"cohort_folder": "incoming"}).datasets["site"]
    assert settings["subset"] == {"site": label, label: [label]}
    assert settings["covariates"][0]["reference"] == label


def test_where_no_label_can_stand_yaml_means_what_it_always_did(project, dataset):
    (project.root / "my.yaml").write_text(
        "target_fdr: 0.10\npermutations: 1_000\nmodels: [{penalty: enet, alpha: .5, name: 1.10}]\n"
        f"datasets:\n- <<: {dataset}\n  subset: {{age: {{min: 1e1, max: 60.50}}, site: 10}}\n"
        "  covariates: [{column: age, spline: yes}]\n"
    )
    settings = resolve_config(read_settings(project.root / "my.yaml")).datasets["one"]
    assert (settings["target_fdr"], settings["permutations"]) == (0.1, 1000)
    assert settings["models"] == [{"name": "1.10", "penalty": "enet", "alpha": 0.5, "gamma": None}]
    assert settings["subset"] == {"age": {"min": 10, "max": 60.5}, "site": 10}
    assert settings["covariates"][0]["spline"] is True


def test_a_pipe_or_a_folder_named_in_another_encoding_fails_alone(project, dataset):
    project.arrive("good")
    project.arrive("to rename").rename(os.fsdecode(b"incoming/Z\xfcrich"))
    (project.arrive("pipe") / "cohort.yaml").unlink()
    os.mkfifo("incoming/pipe/cohort.yaml")
    config = resolve_config({"cohort_folder": "incoming"})
    assert list(config.datasets) == ["good"]
    assert "Rename the folder" in config.problems["Z?rich"].encode().decode()
    assert "not a regular file" in config.problems["pipe"]


def test_a_mistake_beside_a_url_does_not_show_its_secrets(dataset):
    message = refusal({"datasets": [dataset | {"expression": ["https://me:hush@example.org/x?key=hush"]}]})
    problem = resolve_config({"datasets": [dataset | {"clinical": "ftp://me:hu/sh@example.org/x"}]}).problems["one"]
    for text in (message, problem):
        assert "//example.org/x" in text and "hu" not in text.replace(str(Path.cwd()), "")


def test_the_manual_lists_every_key_with_its_default():
    manual = Path(CHECKOUT, "docs/configuration.md").read_text()
    for key, entry in analysis_keys().items():
        default = yaml.safe_dump(entry.get("default"), default_flow_style=True).splitlines()[0]
        assert (f"| `{key}` | `{default}` |" if "default" in entry else f"| `{key}` | |") in manual


def test_the_manuals_examples_are_valid(project, monkeypatch):
    def examples(page):
        return re.findall(r"```yaml\n(.*?)```", (CHECKOUT / "docs" / page).read_text(), re.DOTALL)

    (by_name,), (by_folder, cohort) = examples("configuration.md"), examples("clusters.md")
    folder = project.arrive("site_a")
    (folder / "cohort.yaml").write_text(cohort)
    (folder / "expression.tsv").rename(folder / "expression.tsv.gz")
    (project.root / "examples").symlink_to(CHECKOUT / "examples")
    monkeypatch.chdir(project.root)
    assert list(resolve_config(yaml.safe_load(by_name)).datasets) == ["leukemia"]
    assert list(resolve_config(yaml.safe_load(by_folder)).datasets) == ["site_a"]


def test_every_dataset_and_cohort_file_starts_from_the_defaults(project, dataset):
    (project.arrive("site") / "cohort.yaml").write_text("")
    (project.arrive("renamed") / "cohort.yaml").write_text("outcome: {column: state}\ncovariates: []\npatient: null")
    files = {"expression": "expression.tsv", "clinical": "clinical.tsv"}
    defaults = files | {"outcome": dataset["outcome"], "covariates": ["age"], "patient": "id", "seed": 4}
    own = dataset | {"outcome": {"type": "continuous", "column": "age"}}
    config = resolve_config(
        {"seed": 2, "defaults": defaults, "cohort_folder": "incoming", "datasets": [own, {"name": "p", "pool": "all"}]}
    )
    one, pool, renamed, site = config.datasets.values()
    assert (site["clinical"], site["covariates"], site["patient"]) == ("incoming/site/clinical.tsv", ["age"], "id")
    assert renamed["outcome"] == dataset["outcome"] | {"column": "state"}
    assert renamed["covariates"] == [] and "patient" not in renamed
    assert one["outcome"] == own["outcome"]
    assert (pool["pool"], pool["seed"]) == (["one", "renamed", "site"], 4) and "expression" not in pool


def test_a_broken_member_is_left_out_of_all_and_fails_a_pool_that_names_it(dataset):
    datasets = [dataset, dataset | {"name": "two"}, dataset | {"name": "broken", "clinical": "gone"}]
    pools = {"all": "all", "named": ["one", "broken"], "sound": ["one", "two"], "nested": ["all"], "typo": ["tow"]}
    config = resolve_config({"datasets": datasets + [{"name": name, "pool": pool} for name, pool in pools.items()]})
    assert config.datasets["all"]["pool"] == ["one", "two"]
    assert "There is no file gone" in config.datasets["all"]["left_out"]["broken"]
    assert config.problems.keys() == {"broken", "named", "nested", "typo"}
    assert "its member `broken` cannot be read" in config.problems["named"]
    assert "itself a pool" in config.problems["nested"] and "Did you mean `two`?" in config.problems["typo"]

    later = config.without({"two": "It has no events."})
    assert later.datasets["all"]["pool"] == ["one"] and later.datasets["all"]["left_out"].keys() == {"broken", "two"}
    assert "its member `two`" in later.problems["sound"]
    assert "nothing to pool" in later.without({"one": "Nor has it."}).problems["all"]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"pool": ["one"], "covariates": ["age"]}, "`covariates` has no meaning beside `pool`"),
        ({"pool": "one"}, "a list of other datasets, or `all`"),
        ({"pool": ["one", "one"]}, "names something twice"),
        ({"pool": ["one"], "only_shared_genes": True}, "Name those in `validate_on`"),
    ],
)
def test_a_wrong_pool_is_refused(dataset, keys, words):
    assert words in refusal({"datasets": [dataset, {"name": "p"} | keys]})


def test_no_cohort_may_wait_for_itself_or_validate_its_own_pool(dataset):
    restricted = [
        dataset | {"name": name, "validate_on": [other], "only_shared_genes": True} for name, other in ("ab", "ba")
    ]
    pool = {"name": "p", "pool": ["one"], "validate_on": ["one"]}
    problems = resolve_config({"datasets": [dataset, *restricted, pool]}).problems
    assert "in turn takes its genes" in problems["a"] and "is a member of this pool" in problems["p"]
