"""The ways in which a map's fields state the unit of a height, and write its number."""

import pytest

from app.errors import InputError
from app.site.footprints.heights import read_building_heights
from app.site.footprints.tags import flatten_tags


def read(*rows, field=None, unit=None):
    warnings = []
    tags = [flatten_tags(row) for row in rows]
    return read_building_heights(tags, field, unit, "map", warnings.append).tolist(), "\n".join(
        warnings
    )


@pytest.mark.parametrize(
    "row, metres",
    [
        ({"height": 100, "height_uom": "ft"}, 30.48),
        ({"height": 100, "units": "feet"}, 30.48),
        ({"height": 100, "UOM": "Foot"}, 30.48),
        ({"height": 100, "HeightUnits": "ft"}, 30.48),
        ({"height": 100, "height_uni": "ft"}, 30.48),
        ({"height": 100, "unit_of_measure": "imperial"}, 30.48),
        ({"bldg_hgt": 800, "z_units": "cm"}, 8),
        ({"height": 100, "units": "m", "vertical_unit": "ft"}, 30.48),
        ({"height": 20, "units": 12}, 20),
        ({"height": 20, "unit": "B", "building:units": 4}, 20),
        ({"height": 20, "width_unit": "cm"}, 20),
        ({"height_cm": 800}, 8),
        ({"Height (mm)": 8000}, 8),
        ({"hoehe_dm": 80}, 8),
        ({"HEIGHTCM": 800}, 8),
        ({"height_in": 400}, 10.16),
        ({"height_in_m": 40}, 40),
        ({"height_ft_max": 100}, 30.48),
        ({"height": 100, "height_m": 30.48}, 30.48),
        ({"height": 800, "hgt_m": 8}, 8),
        ({"height": 30.5, "height_ft": 100}, 30.5),
        ({"height": 10, "roof_height_m": 3}, 10),
        ({"height": "1,050 ft"}, 320.04),
        ({"height_ft": "1,050"}, 320.04),
        ({"height_ft": "1,050.5"}, 320.1924),
        ({"height_cm": "1.250,5"}, 12.505),
        ({"height_mm": "8.000"}, 8),
        ({"height_mm": "12,500"}, 12.5),
        ({"height": "12,500"}, 12.5),
        ({"height_ft": 2.125}, 0.6477),
        ({"height": "40 ft 6 in"}, 12.3444),
    ],
)
def test_a_height_is_read_in_its_unit(row, metres):
    assert read(row)[0] == pytest.approx([metres])


def test_a_unit_that_one_footprint_shows_holds_for_the_field():
    heights, warnings = read({"height": 100, "height_m": 30.5}, {"height": 50})
    assert heights == pytest.approx([30.48, 15.24])
    assert "taken in ft" in warnings


@pytest.mark.parametrize(
    "rows, words",
    [
        ([{"height": 100, "height_m": 55}], "does not agree"),
        ([{"height": 100, "measured_in": "feet"}], "measured_in = feet"),
        ([{"height": 100, "height_uom": "ft"}, {"height": 90}], "height_uom = ft"),
        ([{"height": 100, "stories": 10}], "a storey is then 10 m"),
        ([{"height": "1,050"}], "groups thousands"),
    ],
)
def test_a_doubtful_unit_draws_a_warning(rows, words):
    assert words in read(*rows)[1]
    assert not read(*rows, unit="ft")[1]


def test_ordinary_heights_draw_no_warning():
    assert read({"height": 30, "levels": 9, "units": 40}, {"height": 11, "levels": 1})[1] == ""


def test_an_unknown_unit_of_the_height_is_refused():
    with pytest.raises(InputError, match="height_uom = cubits"):
        read({"height": 100, "height_uom": "cubits"})
