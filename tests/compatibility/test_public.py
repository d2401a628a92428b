from tests.compatibility import surface


def test_nothing_public_has_gone_or_changed():
    assert sorted(surface.listed() - surface.present()) == []


def test_all_that_is_public_is_listed():
    added = sorted(surface.present() - surface.listed())
    assert added == [], "if they are meant to stay: python -m tests.compatibility.surface"
