import pytest

from pv_pipeline.demo.heat_pump import TABLES


@pytest.fixture
def house(data):
    for name, rows in TABLES.items():
        data.write(f"registry/otherm/{name}.csv", rows)
    return data


def test_a_site_is_one_site_and_its_uuid_stays(house):
    first = house.run().value("SELECT uuid FROM otherm.site")
    assert not house.said
    house.sites('[sites.sim_house]\nname = "Home"').write(
        "registry/otherm/site.csv", TABLES["site"].replace("retrofit", "new")
    )
    assert house.run().value("SELECT uuid FROM otherm.site") == first
    assert house.row("SELECT name, timezone, origin FROM registry.site") == (
        "Home",
        "America/New_York",
        "sites.toml, oTherm",
    )


def test_each_rule_names_row_and_value(house):
    rows = "name,equipment_type\nA,GSHP\nA,GSHP\nB,boiler\n,GSHP\n" + "C" * 21 + ",GSHP\nSIM-36,GSHP\n"
    house.write("registry/otherm/model.csv", rows).run()
    assert house.rows(
        "SELECT position, reason FROM quality.rejects WHERE path = 'registry/otherm/model.csv'"
    ) == [
        ("line 3, column name", 'name "A" is not unique'),
        (
            "line 4, column equipment_type",
            'equipment_type "boiler" is not the name of a valid row of equipment_type.csv',
        ),
        ("line 5, column name", "name is required"),
        ("line 6, column name", f'name "{"C" * 21}" is over 20 characters'),
    ]
    assert house.rows("SELECT name FROM otherm.model") == [("A",), ("SIM-36",)]


def test_as_a_spreadsheet_saves_it(house):
    saved = "Stationen;;\r\n;;\r\nNWS ID;lat;lon;Description\r\nSIMW;43,1;-70,9;Süd\r\n;;;\r\n".encode(
        "cp1252"
    )
    visits = "equip_id\tdescription\tservice_date\n1\tFilter\t16.01.2024\n1\tPump\t02.03.2024\n".encode(
        "utf-16"
    )
    house.write("registry/otherm/weather_station.csv", saved).write(
        "registry/otherm/equipment_maintenance_history.csv", visits
    )
    assert house.run().row("FROM otherm.weather_station") == ("SIMW", "Süd", 43.1, -70.9)
    assert (
        house.value("SELECT max(service_date)::VARCHAR FROM otherm.equipment_maintenance_history")
        == "2024-03-02"
    )


def test_an_unknown_table_and_a_missing_column_fail_their_files(house):
    house.write("registry/otherm/modell.csv", "name\n").write(
        "registry/otherm/source.csv", "name,type\nx,vertical borehole\n"
    ).run()
    assert 'Did you mean "model"' in house.errors[0] and "required column spec" in house.errors[1]
