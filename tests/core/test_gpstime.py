from datetime import UTC, datetime, timedelta, timezone

from crosstalk._base.gpstime import gps_to_utc, utc_to_gps


def test_every_half_year_agrees_with_erfas_leap_seconds():
    import erfa

    epoch = datetime(1980, 1, 6, tzinfo=UTC)
    for year in range(1981, 2026):
        for month in (1, 7):
            first = datetime(year, month, 1, tzinfo=UTC)
            for moment in (first, first - timedelta(seconds=0.5)):
                leaps = erfa.dat(moment.year, moment.month, moment.day, 0) - 19
                assert utc_to_gps(moment) == (moment - epoch).total_seconds() + leaps
                assert gps_to_utc(utc_to_gps(moment)) == moment


def test_time_zones():
    hanford = timezone(timedelta(hours=-7))
    assert utc_to_gps(datetime(2015, 9, 14, 2, 50, 45, tzinfo=hanford)) == 1126259462
    assert utc_to_gps(datetime(2015, 9, 14, 9, 50, 45)) == 1126259462


def test_a_leap_second_stays_in_its_own_day():
    assert gps_to_utc(1167264017.5) == datetime(2016, 12, 31, 23, 59, 59, 500_000, tzinfo=UTC)
