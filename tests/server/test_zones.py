"""An instant never travels as a zone's abbreviation."""

from zoneinfo import ZoneInfo

import pytest
from starlette.datastructures import ImmutableMultiDict

from app.core.times import to_datetime
from app.text.times import exact_text, selectable_zones
from app.web.common.forms import Form
from tests.support.floor import at

# Winter, summer, and the hours that come twice in North America and in Europe.
MOMENTS = [at(f"2026-{text}Z") for text in ("01-15T12:00:07", "07-15T12:00:07", "11-01T06:30:00", "10-25T00:30:00")]


def typed(text, zone, now, name="started_at"):
    form = Form(ImmutableMultiDict({name: text}), zone, now)
    return form.micros(name)


def test_what_a_page_writes_reads_back_in_every_selectable_zone():
    for zone in selectable_zones():
        for moment in MOMENTS:
            local = to_datetime(moment, ZoneInfo(zone))
            assert typed(exact_text(local), zone, moment) == moment, zone
            assert typed(exact_text(local), "America/Chicago", moment) == moment, zone
            assert typed(f"{local:%Y-%m-%d %H:%M:%S %Z}", zone, moment) == moment, zone


@pytest.mark.parametrize(
    ("zone", "text", "meant"),
    [
        ("Asia/Shanghai", "09:00 CST", "2026-01-15T01:00Z"),
        ("America/Chicago", "05:00 CST", "2026-01-15T11:00Z"),
        ("Europe/London", "05:00 CST", "2026-01-15T11:00Z"),
        ("America/Halifax", "07:00 AST", "2026-01-15T11:00Z"),
        ("Asia/Kolkata", "15:30 IST", "2026-01-15T10:00Z"),
    ],
)
def test_an_abbreviation_of_ones_own_zone_means_that_zone(zone, text, meant):
    assert typed(text, zone, MOMENTS[0]) == at(meant)


def test_a_time_just_before_midnight_typed_just_after_it_means_yesterday():
    now = at("2026-03-04T00:03-06:00")
    assert typed("23:58", "America/Chicago", now) == at("2026-03-03T23:58-06:00")
    assert typed("00:05", "America/Chicago", now) == at("2026-03-04T00:05-06:00")
    assert typed("23:58", "America/Chicago", now, "expires_at") == at("2026-03-04T23:58-06:00")
