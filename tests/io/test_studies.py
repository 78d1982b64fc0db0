import pytest

from bayesmp import InputError
from bayesmp.io.revision_study import RevisionStudy
from bayesmp.io.studies import load_study

STUDY = 'initial_tac = 200\nmatrix = "tables/m.csv"\nlikelihood = "l.csv"\ntitle = "Côte"\n'


def load(path, *overrides):
    return load_study(RevisionStudy, path, "revise", *overrides)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_files_are_relative_to_the_study_in_any_encoding(encoding, write):
    path = write("study.toml", STUDY.replace("\n", "\r\n").encode(encoding))
    study = load(path, {"matrix.sheet": "b"}, {"initial_tac": 150})
    assert (study.matrix.file, study.matrix.sheet) == (path.parent / "tables/m.csv", "b")
    assert (study.initial_tac, study.title) == (150, "Côte")


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ("[survey]\nestimat = 3", "'survey.estimat' is not a setting. Did you mean 'estimate'"),
        ("[[measures]]\npercentile = [5]", "'measures.1.percentile'.*Did you mean 'percentiles'"),
        ("cap = -1", "'cap' is -1"),
        ("cap = nan", "finite"),
        ("cap = true", "'cap' is True"),
        ("cap = 1,5", "not valid TOML.*line 5"),
        ("format = 2", "Upgrade bayesmp"),
    ],
)
def test_mistakes_are_named(extra, message, write):
    with pytest.raises(InputError, match=f"study.toml.*{message}"):
        load(write("study.toml", STUDY + extra))


def test_an_unknown_study():
    with pytest.raises(InputError, match="Did you mean 'anchovy'"):
        load("anchovey")
