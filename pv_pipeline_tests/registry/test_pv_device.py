import json

import pytest

from pv_pipeline_tests.support import SITE, near, table

ENTITY = {
    "id": "urn:ngsi-ld:PhotovoltaicDevice:roof-1",
    "type": "PhotovoltaicDevice",
    "location": {"type": "Point", "coordinates": [11.5, 48.1]},
    "dateLastReported": "2024-01-01T00:00:00Z",
    "NominalPower": 400,
    "serialNumber": ["a", "b", "c", "d", "e"],
    "temperatureCoefficient": {"Pmax": -0.35},
    "panelYieldCurve": ["97", "94", "91", "88"],
    "panelnbmodules": 1,
    "colour": "black",
}
LINKED = SITE + 'pv_devices = ["*roof-*"]\n'


def normalized(kind):
    wrapped = {
        key: value if key in ("id", "type") else {"type": kind, "value": value}
        for key, value in ENTITY.items()
    }
    return wrapped | {
        "dateLastReported": {
            "type": kind,
            "value": {"@type": "DateTime", "@value": ENTITY["dateLastReported"]},
        }
    }


FEATURE = {
    "type": "Feature",
    "id": ENTITY["id"],
    "geometry": ENTITY["location"],
    "properties": {k: v for k, v in ENTITY.items() if k not in ("id", "location")},
}


@pytest.mark.parametrize(
    "form",
    [
        ENTITY,
        [normalized("Text")],
        normalized("Property") | {"@context": []},
        {"type": "FeatureCollection", "features": [FEATURE]},
    ],
)
def test_every_form_gives_the_same_row(data, form):
    data.sites(LINKED).write("registry/a.jsonld", json.dumps(form)).run()
    columns = (
        "site_id, panels, dc_capacity_kw, temperature_coefficient.pmax, warranty_pct_per_year, "
        "panel_nb_modules, extra"
    )
    assert data.row(f"SELECT {columns} FROM registry.pv_device") == (
        "s",
        5,
        2,
        -0.35,
        near(-0.6),
        1,
        '{"colour": "black"}',
    )


def test_devices_fill_what_sites_toml_leaves_out_and_a_change_mends_history(data):
    data.sites(LINKED).land("s/a.csv", table(ac_power_kw=1.5, poa=1000)).write(
        "registry/a.json", json.dumps(ENTITY)
    )
    assert data.run().daily("performance_ratio") == [near(0.75)]
    data.write("registry/a.json", json.dumps(ENTITY | {"NominalPower": 500}))
    assert data.run().daily("performance_ratio") == [near(0.6)] and not data.files_read
    assert data.sites(LINKED + "dc_capacity_kw = 3").run().daily("performance_ratio") == [near(0.5)]


def test_an_invalid_entity_is_rejected_alone_with_its_field(data):
    faults = {
        "NominalPower": -1,
        "cellType": ["glass"],
        "panelYieldRate": 1.5,
        "temperatureCoefficient": {"Pmax": -2},
        "serialNumber": "a",
        "dateLastReported": "yesterday",
        "location": {"type": "Point"},
        "type": "Device",
    }
    broken = [ENTITY | {"id": f"bad-{field}", field: value} for field, value in faults.items()]
    data.write(
        "registry/a.json",
        json.dumps([*broken, ENTITY, {k: v for k, v in ENTITY.items() if k != "dateLastReported"}]),
    ).run()
    reasons = [reason for (reason,) in data.rows("SELECT reason FROM quality.rejects")]
    assert [reason.split()[0].partition(".")[0] for reason in reasons] == [*faults, "dateLastReported"]
    assert data.value("SELECT id FROM registry.pv_device") == ENTITY["id"]


def test_swapped_coordinates_are_a_warning(data):
    data.sites(LINKED + "latitude = 11.5\nlongitude = 48.1").write("registry/a.json", json.dumps(ENTITY))
    assert "look swapped" in data.run().said


def test_units_module_ratings_and_thermal_panels(data):
    bare = {key: value for key, value in ENTITY.items() if key != "NominalPower"} | {"serialNumber": ["a"]}
    kinds = {
        "ld": {"NominalPower": {"type": "Property", "value": 0.35, "unitCode": "KWT"}},
        "v2": {"NominalPower": {"value": 0.3, "metadata": {"unitCode": {"type": "Text", "value": "KWT"}}}},
        "modules": {"moduleSTC": {"value": {"Pmax": 0.4, "Uoc": 40}, "unitCode": "KWT"}, "panelnbmodules": 2},
        "hybrid": {"NominalPower": 250, "moduleSTC": {"Pmax": 1}, "application": ["thermal", "electric"]},
        "water": {"NominalPower": 1500, "application": ["thermal"], "temperatureCoefficient": {"Pmax": -0.9}},
        "volts": {"NominalPower": {"value": 40, "unitCode": "VLT"}},
    }
    entities = [bare | own | {"id": f"roof-{name}"} for name, own in kinds.items()]
    data.sites(LINKED).write("registry/a.json", json.dumps(entities)).run()
    assert data.row("SELECT dc_capacity_kw, temperature_coefficient_pct FROM registry.site") == near(
        1.3, -0.35
    )
    assert '"VLT"' in data.value("SELECT reason FROM quality.rejects")
