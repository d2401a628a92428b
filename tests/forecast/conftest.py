from tests.series.bremen import bremen, bremen_sun  # noqa: F401
