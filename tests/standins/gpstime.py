"""Stands in for the gpstime package, which downloads leap seconds when it is imported.

The Arrakis client and server import it. This folder is first on the path of every test process.
"""

import time

_GPS_EPOCH_IN_UNIX_TIME = 315964800
_LEAP_SECONDS = 18  # since that epoch, from 2017 on


def gps2unix(gps):
    return gps + _GPS_EPOCH_IN_UNIX_TIME - _LEAP_SECONDS


def gpsnow():
    return time.time() - gps2unix(0)
