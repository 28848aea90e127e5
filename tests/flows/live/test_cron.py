import datetime as dt
from zoneinfo import ZoneInfo

import pytest

from flows.live.cron import latest_firing, next_firings

NEW_YORK = ZoneInfo("America/New_York")


def at(text):
    return dt.datetime.fromisoformat(text).replace(tzinfo=NEW_YORK)


@pytest.mark.parametrize(
    ("cron", "now", "latest", "following"),
    [
        ("0 18 * * 1-5", "2024-03-09 12:00", "2024-03-08 18:00", "2024-03-11 18:00"),
        ("0 18 * * 1-5", "2024-03-08 18:00:01", "2024-03-08 18:00", "2024-03-11 18:00"),
        ("0 18 * * L5", "2024-03-09 12:00", "2024-02-23 18:00", "2024-03-29 18:00"),
        ("0 18 L * *", "2024-03-09 12:00", "2024-02-29 18:00", "2024-03-31 18:00"),
        # Odd days or weekdays. Classic cron takes the days that are both: the 7th and the 11th.
        ("0 18 */2 * 1-5", "2024-03-09 12:00", "2024-03-08 18:00", "2024-03-09 18:00"),
        ("* 0-3 1 1 *", "2024-03-09 12:00", "2024-01-01 03:59", "2025-01-01 00:00"),
        ("0 0 29 2 *", "2023-03-09 12:00", "2020-02-29 00:00", "2024-02-29 00:00"),
        # The clocks skip 02:30 on 10 March.
        ("30 2 * * *", "2024-03-10 12:00", "2024-03-10 03:30", "2024-03-11 02:30"),
    ],
)
def test_firings_are_prefects(cron, now, latest, following):
    assert latest_firing(cron, at(now)) == at(latest)
    assert next_firings(cron, at(now), 1) == [at(following)]
