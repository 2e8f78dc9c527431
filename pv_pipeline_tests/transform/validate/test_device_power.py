"""One device's power, from its channels."""

import numpy as np
from numpy import nan

from pv_pipeline.transform.validate.device_power import device_dc_power, device_power, is_sum, sum_of_routes
from pv_pipeline_tests.transform.days import (
    TWO_DAYS,
    cases,
    channel,
    codes,
    hours,
    meter,
    route,
    site_block,
)

RIVALS = ["rival_site_channels"]
TOTAL, PVDAQ = {"is_total": True}, {"db_id": 1}


def power(name, *kw, **more):
    return channel("ac_power", hours(*kw), name=name, **more)


def counter(name, *kw, **more):
    return channel("ac_energy_total", hours(*kw), name=name, **more)


def phases(device="m", kind="meter", quantity="ac_power", parts="abc", **more):
    return [channel(quantity, hours(1), device, kind, part, **more) for part in parts]


def joined(series, rows=None, join=device_power):
    """The day's kW, whether it is ambiguous, and the codes of its notices."""
    found = join(site_block(series), rows or list(range(len(series))), notices := [])
    return found.kw[0], found.is_ambiguous.item(), codes(notices)


def test_each_window_takes_power_then_phases_then_energy_then_the_counter():
    series = [
        counter("counter", 4, 4, 4, 4),
        channel("ac_energy", hours(3, 3, 3)),
        *(channel("ac_power", hours(1, 1), part=part) for part in "ab"),
        power("power", 1),
    ]
    np.testing.assert_equal(joined(series), (hours(1, 2, 3, 4), False, []))


@cases(
    ("series", "expected"),
    {
        "alone": ([power("p", 1, is_withheld=True)], (hours(), True, [])),
        "beside a sound counter": ([power("p", 1, is_withheld=True), counter("c", 2)], (hours(2), False, [])),
        "as one phase": (phases(parts="ab") + phases(parts="c", is_withheld=True), (hours(), True, [])),
    },
)
def test_a_withheld_channel_leaves_a_doubt_unless_another_measures_the_same(series, expected):
    np.testing.assert_equal(joined(series), expected)


@cases(
    ("series", "expected"),
    {
        "the best": ([power("a", 1), power("b", 2), counter("c", 3)], (hours(), True, RIVALS)),
        "a lesser one": ([power("p", 1), counter("a", 2, 2), counter("b", 3, 3)], (hours(1), False, [])),
        "both": ([power("a", 1), power("b", 2), counter("c", 3), counter("d", 4)], (hours(), True, RIVALS)),
        "one that gave no value": ([power("a", 1), power("b")], (hours(), True, [])),
        "one that gave no value, beside a sum": (
            [power("a", 1), power("b", 2), power("c", 3), power("d")],
            (hours(), True, []),
        ),
    },
)
def test_only_a_doubt_about_the_best_source_costs_the_day(series, expected):
    np.testing.assert_equal(joined(series), expected)


@cases(
    ("series", "kw"),
    {
        "one follows the other": ([power("a", 1), power("b", nan, 2)], (1, 2)),
        "today's yield and the lifetime's": ([counter("a", 1), counter("b", 2, resets="day")], (2,)),
        "the month's yield and the lifetime's": ([counter("a", 1, resets="month"), counter("b", 2)], (2,)),
        "an exact sum": ([power("a", 40), power("b", 60), power("c", 100.1)], (100.1,)),
        "a sum within 2%": ([power("a", 40), power("b", 60), power("c", 98)], ()),
        "a named total within 2%": ([power("a", 40), power("b", 60), power("c", 98, **TOTAL)], (98,)),
        "a named total far above its parts": ([power("a", 40), power("c", 98, **TOTAL)], ()),
        "a named total of one part": ([power("a", 99), power("c", 98, **TOTAL)], (98,)),
        "a part within 2% of the rest": ([power("a", 98), power("b", 90), power("c", 10, **TOTAL)], ()),
        "two named totals": ([power("a", 99, **TOTAL), power("b", 98, **TOTAL)], ()),
        "two like arrays": ([power("a", 50), power("b", 50)], ()),
        "two that read nothing": ([power("a", 0), power("b", 0)], (0,)),
        "PVDAQ's total above its parts": ([power("a", 40), power("c", 98, **TOTAL, **PVDAQ)], (98,)),
        "PVDAQ's total below its parts": ([power("a", 40), power("c", 20, **TOTAL, **PVDAQ)], ()),
        "PVDAQ's larger channel": ([power("a", 40), power("c", 98, **PVDAQ)], ()),
    },
)
def test_of_channels_that_report_at_once_only_one_that_holds_all_the_power_is_taken(series, kw):
    np.testing.assert_equal(joined(series), (hours(*kw), not kw, [] if kw else RIVALS))


def test_channels_are_rivals_only_on_the_days_on_which_they_overlap():
    series = [
        channel("ac_power", hours(1), name="a"),
        channel("ac_power", [hours(2), hours(nan, 2)], name="b"),
    ]
    found = device_power(site_block(series, days=TWO_DAYS), [0, 1], [])
    np.testing.assert_equal(found.kw, [hours(), hours(1, 2)])


def test_a_sum_is_judged_only_where_its_parts_report():
    assert not is_sum(hours(10, 1000), hours(9)[None], is_named_total=True)


@cases(
    ("more", "code"),
    {
        "a meter's": ({"kind": "meter"}, "rival_site_channels"),
        "an inverter's": ({"kind": "inverter"}, "rival_device_channels"),
        "a house's load": ({"flow": "consumption"}, "rival_device_channels"),
    },
)
def test_rivals_are_the_sites_only_if_they_could_be_its_ac_power(more, code):
    assert joined([power("a", 1, **more), power("b", 2, **more)])[2] == [code]


def test_phases_are_added_only_where_all_report():
    series = [
        meter("m", kw, part=part) for part, kw in {"a": hours(1, 1), "b": hours(2, 2), "c": hours(3)}.items()
    ]
    np.testing.assert_equal(joined(series), (hours(6), False, []))


@cases(
    ("series", "kw"),
    {
        "its own": (phases(), ()),
        "a column of no device": ([*phases("x", None, parts="ab"), *phases("y", None, parts="c")], ()),
        "another device's": (phases(parts="ab") + phases("n", parts="c"), (2,)),
        "of no device, beside a meter": (phases(parts="ab") + phases("y", None, parts="c"), (2,)),
        "a meter's, beside no device": (phases("x", None, parts="ab") + phases(parts="c"), (2,)),
        "of another quantity": (phases(parts="ab") + phases(quantity="ac_energy", parts="c"), (2,)),
        "of another flow": (phases(parts="ab") + phases(parts="c", flow="consumption"), (2,)),
        "the whole": ([*phases(parts="ab"), meter("m", 1)], (2,)),
        "a DC input, which may be unused": (phases(quantity="dc_power"), (2,)),
    },
)
def test_two_phases_are_too_little_if_the_files_list_a_third(series, kw):
    np.testing.assert_equal(joined(series, rows=[0, 1]), (hours(*kw), False, []))


def test_one_phase_of_three_is_not_the_power():
    np.testing.assert_equal(joined(phases(), rows=[0]), (hours(), False, []))


def test_a_phase_that_is_there_twice_is_a_doubt():
    np.testing.assert_equal(joined(phases() + phases(parts="a", name="again")), (hours(), True, RIVALS))


USED, SOLD = route("generation", "consumption", hours(1)), route("generation", "grid_export", hours(2))
STORED, BOUGHT = (
    route("generation", "battery_charge", hours(4)),
    route("grid_import", "consumption", hours(8)),
)


@cases(
    ("flow", "series", "kw"),
    {
        "all of generation's": ("generation", [USED, SOLD, STORED, BOUGHT], (7,)),
        "all of consumption's": ("consumption", [USED, SOLD, BOUGHT], (9,)),
        "beside the flow itself": ("generation", [USED, SOLD, power("all", 3)], (3,)),
        "the grid's one": ("grid_import", [BOUGHT], (8,)),
        "without the main one": ("generation", [SOLD, STORED], ()),
        "only the main one": ("generation", [USED], ()),
        "none to the battery that is shown": (
            "generation",
            [USED, SOLD, power("b", 1, flow="battery_discharge")],
            (),
        ),
        "a battery on the DC side": (
            "generation",
            [USED, SOLD, channel("dc_power", 1, flow="battery_charge")],
            (3,),
        ),
        "beside some other flow": ("generation", [USED, SOLD, power("pump", 1, flow="other")], (3,)),
    },
)
def test_routes_add_up_to_a_flow_only_if_none_can_be_missing(flow, series, kw):
    np.testing.assert_equal(sum_of_routes(site_block(series), flow).kw[0], hours(*kw))


def volts(value, part=None, **more):
    return channel("dc_voltage", hours(value, value), part=part, **more)


def amps(value, part=None, **more):
    return channel("dc_current", hours(value, value), part=part, **more)


@cases(
    ("series", "kw"),
    {
        "measured first": ([channel("dc_power", hours(7)), volts(500), amps(10)], (7, 5)),
        "input by input": ([volts(500, "1"), amps(10, "1"), volts(250, "2"), amps(4, "2")], (6, 6)),
        "one voltage for all inputs": ([volts(500), amps(10, "1"), amps(4, "2")], (7, 7)),
        "the whole current before its parts": ([volts(500), amps(20), amps(10, "1")], (10, 10)),
        "the parts, if the whole has no voltage": ([amps(20), volts(500, "1"), amps(10, "1")], (5, 5)),
        "an input with no voltage": ([volts(500, "1"), amps(10, "1"), amps(4, "2")], ()),
        "no current": ([volts(500)], ()),
        "two currents for one input": ([volts(500), amps(10), amps(4, name="other")], ()),
        "measured, but in doubt": (
            [channel("dc_power", hours(7), is_withheld=True), volts(500), amps(10)],
            (),
        ),
    },
)
def test_dc_power_is_measured_or_else_voltage_times_current(series, kw):
    np.testing.assert_equal(joined(series, join=device_dc_power)[0], hours(*kw))


def test_a_day_on_which_one_rival_gave_no_value_stays_in_doubt_beside_a_day_that_is_settled():
    kw = {"a": hours(1), "b": hours(2), "c": hours(3), "d": [hours(nan, 0), hours()]}
    block = site_block([channel("ac_power", own, name=name) for name, own in kw.items()], days=TWO_DAYS)
    assert device_power(block, [0, 1, 2, 3], []).is_ambiguous.tolist() == [False, True]


def test_of_rivals_that_all_read_nothing_the_first_is_named():
    block = site_block([power("a", 0), power("b", 0)])
    assert device_power(block, [0, 1], []).source_names(block) == [["a"]]
