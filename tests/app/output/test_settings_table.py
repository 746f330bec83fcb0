"""The units in a page's table of settings, against the settings' declarations."""

from app.output.formats.settings import SETTINGS_BY_UNIT
from app.settings.commands import COMMANDS
from app.settings.declaration import declarations
from app.studies.requests import all_groups

# What the help calls a value, for the values that are surely quantities.
UNIT_OF_METAVAR = {"M/S": "m/s", "DEGREES": "degrees", "SECONDS": "s", "T": "s", "DT": "s"}
UNIT_OF_METAVAR |= dict.fromkeys(["D", "H", "L", "Z", "Z0"], "m")


def test_each_declared_quantity_has_its_unit():
    units = {name: unit for unit, names in SETTINGS_BY_UNIT.items() for name in names.split()}
    declared = declarations(*(group for command in COMMANDS for group in all_groups(command)))
    assert units.keys() <= declared.keys()
    for name, declaration in declared.items():
        if declaration.recorded and declaration.metavar in UNIT_OF_METAVAR:
            assert units.get(name) == UNIT_OF_METAVAR[declaration.metavar], name
