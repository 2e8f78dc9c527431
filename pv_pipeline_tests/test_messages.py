"""Each notice has a code, and its sentence is made from that once."""

import ast

from pv_pipeline import messages
from pv_pipeline_tests import roofs
from pv_pipeline_tests.support import ROOT


def written_codes():
    """The literal first arguments of `Notice.of` and `block.notices`."""
    for path in (ROOT / "pv_pipeline").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            is_maker = isinstance(node, ast.Call) and ast.unparse(node.func) in ("Notice.of", "block.notices")
            if is_maker and isinstance(node.args[0], ast.Constant):
                yield node.args[0].value


def test_every_code_that_is_given_has_a_sentence():
    codes = set(written_codes())
    assert len(codes) > 30 and codes <= {*messages.CODES, *messages.checks.REASONS}


def test_a_warning_can_be_found_by_its_code_site_and_subject(data):
    roofs.fleet(data, {"s": roofs.csv({"ac_power_kw": -roofs.sun()})}).run()
    assert data.rows(
        "SELECT severity, site_id, subject, first_date::VARCHAR, last_date::VARCHAR "
        "FROM quality.warnings WHERE code = 'reversed_sign'"
    ) == [("warning", "s", "ac_power_kw", "2024-04-13", "2024-04-14")]
