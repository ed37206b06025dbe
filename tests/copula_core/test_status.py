"""Statuses: their texts, which warehouses hold, and their codes."""

import copy
import json
import pickle

import pytest
from hypothesis import given
from hypothesis import strategies as st

from copula_core.status import OK, STAGES, Cause, about, has_cause, joined_status, part_about, stored_status
from tests.support import ROOT

KNOWN = [cause for cause in Cause if cause is not Cause.OTHER]
statuses = st.lists(st.sampled_from(KNOWN), max_size=3).map(
    lambda causes: joined_status(*(cause.status("1", "2") for cause in causes))
)


def test_a_status_is_its_text_and_has_its_codes():
    copula = joined_status(
        Cause.SHORT_WINDOW.status(), OK, Cause.NOT_CONVERGED.status(), Cause.SHORT_WINDOW.status()
    )
    margins = (about("margin", cause.status()) for cause in (Cause.MARGIN_BY_ARCH, Cause.MARGIN_EWMA))
    status = joined_status(*margins, about("copula", copula), about("forecast", OK))
    assert status == (
        "margin: fell back to arch; margin: fell back to ewma; "
        "copula: short window: correlations shrunk; not converged"
    )
    assert status.codes == ("margin-by-arch", "margin-ewma", "short-window", "not-converged")
    assert (part_about("copula", status), part_about("forecast", status)) == (copula, "ok")
    assert (OK, OK.codes, json.dumps(OK)) == ("ok", (), '"ok"')


@given(statuses, statuses)
def test_a_stored_or_copied_status_keeps_its_causes(first, second):
    status = joined_status(about(STAGES[1], first), about(STAGES[2], second))
    for again in (stored_status(str(status)), pickle.loads(pickle.dumps(status)), copy.deepcopy(status)):
        assert (again, again.codes) == (status, status.codes)
        assert part_about(STAGES[2], again).codes == second.codes
    assert stored_status(str(first)).codes == first.codes


def test_a_sentence_from_a_later_version_is_kept_and_mistaken_for_nothing():
    status = stored_status("no negative dependence: fitted as independence here")
    assert (status, status.codes) == ("no negative dependence: fitted as independence here", ("other",))
    assert not has_cause(status, Cause.NEGATIVE_DEPENDENCE)


@pytest.mark.parametrize("cause", KNOWN, ids=lambda cause: cause.code)
def test_the_manual_lists_every_code_with_its_sentence(cause):
    page = (ROOT / "docs/guide/reference/statuses.md").read_text(encoding="utf-8")
    assert f"| `{cause.code}` | {cause.status('…', '…', '…')} |" in page
