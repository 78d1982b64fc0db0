import bz2
import lzma

import numpy as np
import pytest

from bayesmp.errors import InputError
from tests.io.assessments import simulated
from tests.io.assessments.from_record import catch, fishing, index, read, said, spawning
from tests.io.assessments.r_writer import integers, save

STOCK = simulated.Stock()
# A raw vector, which rdata cannot parse, under the name that TMB gives its tape.
TMB = {"env": {"ADFun": integers(24, 4, 0)}}


@pytest.fixture
def fit():
    return simulated.sam_fit(STOCK)


@pytest.fixture
def reread(tmp_path):
    return lambda fit: read(save(tmp_path / "fit.rds", fit=fit))


@pytest.mark.parametrize("pack", [bytes, bz2.compress, lzma.compress])
@pytest.mark.parametrize("name", ["fit.rda", "fit.rds", "fit"])
def test_any_compression_and_suffix(tmp_path, fit, name, pack):
    record = read(save(tmp_path / name, pack, fit=fit))
    assert record.spawning[2020] == pytest.approx(STOCK.spawning[-1])
    assert record.schedules[2020].effort == pytest.approx([STOCK.fbar[-1]])


def test_a_fit_as_saved_gets_the_lines_that_drop_its_tmb_object(tmp_path, fit):
    path = save(tmp_path / "model.RData", fit=fit | {"obj": TMB})
    with pytest.raises(InputError, match="TMB object") as refusal:
        read(path)
    assert str(refusal.value).splitlines()[1:] == [
        f'    fit <- Find(function(x) inherits(x, "sam"), mget(load("{path}")))',
        "    fit$obj <- NULL",
        "    fit$sdrep$env <- NULL",
        f'    saveRDS(fit, "{tmp_path}/model-plain.rds")',
    ]
    save(tmp_path / "model-plain.rds", fit=fit)
    assert not read(tmp_path).warnings


def test_its_lines_come_first_when_only_its_inputs_lie_beside_it(tmp_path, fit):
    save(simulated.write_lowestoft(tmp_path, STOCK) / "fit.rds", fit=fit | {"obj": TMB})
    assert said(read(tmp_path).warnings, "TMB object")
    (tmp_path / "ntable.csv").unlink()
    with pytest.raises(InputError, match=r"(?s)fit <- readRDS.*ntable\.csv"):
        read(tmp_path)


def test_catches_in_the_last_year_put_the_projection_after_it(fit, reread):
    data = fit["data"].value
    data["aux"] = np.vstack([data["aux"], [2020, 1, 3]])
    data["logobs"] = np.append(data["logobs"], 5)
    data["catchMeanWeight"] = STOCK.catch_weight
    value = fit["sdrep"]["value"]
    value.value = np.append(value.value, np.log(STOCK.catch[-1]))
    value.attributes["names"] += ("logCatch",)
    record = reread(fit)
    assert (record.year, record.draws.year, max(record.numbers)) == (2021, 2020, 2020)
    assert record.catch[2020] == pytest.approx(STOCK.catch[-1])


def test_two_fleets(fit, reread):
    """The second takes a quarter of F, at twice the weight, and all of it before spawning."""
    data, conf, ages = fit["data"].value, fit["conf"], len(STOCK.ages)
    data["fleetTypes"], data["sampleTimes"] = np.array([0, 0, 2, 3]), np.array([0, 0, 0.5, 0])
    data["aux"][:, 1] += data["aux"][:, 1] > 1
    fit["data"].attributes["fleetNames"] = ("nets", "lines", "trawl", "eggs")
    data["catchMeanWeight"] = STOCK.catch_weight[:-1, :, None] * [1, 2]
    data["propF"] = np.ones((*STOCK.f.shape, 1)) * [0, 0.8]
    conf["keyLogFsta"] = np.insert(conf["keyLogFsta"], 1, STOCK.states + ages - 1, axis=0)
    conf["keyLogFpar"] = np.insert(conf["keyLogFpar"], 1, -1, axis=0)
    conf["keyBiomassTreat"] = np.array([-1, -1, -1, 0])
    fit["pl"]["logF"] = np.vstack([fit["pl"]["logF"] + np.log(share) for share in (0.75, 0.25)])
    fit["sdrep"]["covY"] = 0.01 * np.eye(3 * ages - 2)
    record = reread(fit)
    assert record.fleets == ("nets", "lines")
    assert fishing(record, 2000)[1, 0] == pytest.approx(STOCK.f[4] / 4)
    assert catch(record, 2000) == pytest.approx(1.25 * STOCK.catch[4])
    assert spawning(record, 2000) == pytest.approx(STOCK.spawning[4])
    assert record.draws.fishing.shape == (2, 1, ages, 20)
    assert [each.name for each in record.indices] == ["trawl", "eggs"]


def test_smoothed_biology_replaces_the_data(fit, reread):
    fit["conf"] |= {"stockWeightModel": 1, "matureModel": 1}
    mature = STOCK.maturity.clip(1e-12, 1 - 1e-12)
    fit["pl"]["logSW"] = np.log(np.vstack([STOCK.stock_weight, STOCK.stock_weight[:10]]))
    fit["pl"]["logitMO"] = np.log(mature / (1 - mature))
    fit["data"].value |= {"stockMeanWeight": STOCK.m, "propMat": STOCK.m}
    assert spawning(reread(fit), 2020) == pytest.approx(STOCK.spawning[-1])


def test_the_fits_catchabilities_errors_and_plus_group(fit, reread):
    fit["conf"]["maxAgePlusGroup"][1] = 1
    record = reread(fit)
    trawl, eggs = record.indices
    assert eggs.expected[2000] == pytest.approx(0.002 * STOCK.spawning[4])
    assert eggs.standard_error[2000] == pytest.approx(0.2)
    assert 0.1 < trawl.standard_error[2000] < 0.2  # of a sum of four that each have 0.2
    assert trawl.weight_seen[0, 3] == trawl.weight_seen[0, 5] > 0
    assert trawl.expected[2000] == pytest.approx(index(record, trawl, 2000))


@pytest.mark.parametrize(
    ("part", "key", "value", "words"),
    [
        ("sdrep", "pdHess", 0, "did not converge"),
        ("sdrep", "covY", STOCK.covariance * np.nan, "no draws were made"),
        ("pl", "logN", np.log(1.01 * STOCK.n).T, "do not give its own spawning biomass"),
        ("conf", "keyQpow", np.full((3, 6), 0), "power of abundance"),
        ("conf", "keyBiomassTreat", np.array([-1, -1, 1]), "'eggs' was left out"),
        ("conf", "stockRecruitmentModelCode", 2, "(code 2) is not carried over"),
    ],
)
def test_what_is_remarked_on(fit, reread, part, key, value, words):
    fit[part][key] = value
    record = reread(fit)
    assert said(record.warnings + record.notes, words)


@pytest.mark.parametrize(
    ("part", "key", "value", "words"),
    [
        ("conf", "seasonTimes", np.array([0, 0.5, 1]), "has seasons"),
        ("conf", "keyLogFsta", np.full((3, 6), 9), "keyLogFsta points beyond"),
        ("pl", "logN", np.ones((5, 25)), "logN should be 6 x 25"),
        ("sdrep", "covY", -STOCK.covariance, "is no covariance"),
    ],
)
def test_what_is_refused(fit, reread, part, key, value, words):
    fit[part][key] = value
    with pytest.raises(InputError, match=words):
        reread(fit)
