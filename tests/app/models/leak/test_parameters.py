"""The leak's empirical constants."""

from dataclasses import fields

from app.models.leak.parameters import LeakParameters


def test_every_constant_states_its_unit_and_its_origin():
    for constant in fields(LeakParameters):
        assert constant.metadata.get("unit") and constant.metadata.get("origin"), constant.name
