import inspect
from datetime import timedelta

import pytest

from lexo_stream import LEXO, models
from lexo_stream.cli.options import with_detector_options
from lexo_stream.detectors.settings import MODEL_CLASSES, DetectorSettings


def test_every_argument_of_the_detector_has_a_setting_and_a_flag():
    flags = inspect.signature(with_detector_options(lambda detector: None)).parameters
    assert (
        set(flags)
        == set(DetectorSettings.model_fields)
        == {*inspect.signature(LEXO).parameters, "prior", "period", "rhythm"}
    )


def test_no_settings_give_the_default_detector():
    assert DetectorSettings().build().to_bytes() == LEXO().to_bytes()


def test_text_gives_the_detector_that_python_would():
    settings = DetectorSettings(
        model="Poisson",
        prior=["alpha=1", "beta=1e-4"],
        hazard="1/50",
        lag="25",
        max_hypotheses="None",
        prune=0,
    )
    expected = LEXO(models.Poisson(alpha=1, beta=1e-4), lag=25, hazard=1 / 50, max_hypotheses=None)
    assert settings.build().to_bytes() == expected.to_bytes()


@pytest.mark.parametrize("name", [*MODEL_CLASSES, "lexo_stream.models:Normal"])
def test_every_model_name_builds(name):
    model = DetectorSettings(model=name).build(joint=name == "multivariate-normal").model
    assert type(model).__name__.lower() == name.replace("-", "").split(":")[-1].lower()


def test_a_hazard_can_be_a_distribution():
    assert DetectorSettings(hazard="nbinom(5, p=1/50)").build().hazard.mean() == pytest.approx(245)


@pytest.mark.parametrize(("text", "period"), [("288", 288), ("1d", timedelta(days=1))])
def test_settings_survive_json(text, period):
    settings = DetectorSettings(period=text, hazard="geom(0.1)", max_hypotheses="none")
    assert DetectorSettings.model_validate_json(settings.model_dump_json()) == settings
    assert settings.build().model.period == period


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"lagg": 3}, "lagg"),
        ({"prior": "alpha"}, "NAME=VALUE"),
        ({"model": "poisson", "prior": "mu=1"}, "no prior named 'mu'; it has: alpha, beta"),
        ({"model": "poisson", "prior": "alpha=-1"}, "alpha"),
        ({"model": "poisson", "period": 7}, "period needs the auto model"),
        ({"model": "multivariate-normal"}, "needs --joint"),
        ({"model": "no_such_package:Model"}, "cannot load"),
        ({"model": "collections:Counter"}, "not a model class"),
        ({"period": "soon"}, "not a positive duration"),
        ({"hazard": "1/0"}, "not a number"),
        ({"hazard": "geom(len('x'))"}, "not a number"),
        ({"hazard": "norm(0, 1)"}, "not a discrete distribution"),
        ({"hazard": "nbinom(5)"}, "takes the arguments n, p"),
        ({"hazard": "nbinom(5, 7)"}, "hazard"),
    ],
)
def test_bad_settings_are_refused_by_name(settings, message):
    with pytest.raises(ValueError, match=message):
        DetectorSettings(**settings).build()
