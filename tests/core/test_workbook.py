from datetime import datetime, time, timedelta

import openpyxl
import pytest

from heatloop.core.errors import InputError
from heatloop.core.tables import workbook
from heatloop.core.tables.hints import Hints
from heatloop.series.prices import read_prices
from tests.series.samples import utc

DAY = datetime.fromisoformat("2023-02-01")
PRICES = [101.022, 87.5, 64.0]


def book(tmp_path, **sheets):
    content = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = content.create_sheet(name)
        for row in rows:
            sheet.append(row)
    content.save(tmp_path / "book.xlsx")
    return tmp_path / "book.xlsx"


def rows_of(prices):
    drifting = (DAY + timedelta(hours=h, milliseconds=-5 * h) for h in range(len(prices)))
    return [("time", "price"), *zip(drifting, prices, strict=True)]


@pytest.mark.parametrize(
    "rows",
    [
        rows_of(PRICES),
        [(None, *row) for row in rows_of(PRICES)],
        [("Datum", "Uhrzeit", "Preis"), *((DAY, time(h), p) for h, p in enumerate(PRICES))],
        [("time;price",), *((f"01.02.2023 0{h}:00;{p}",) for h, p in enumerate(PRICES))],
    ],
    ids=["typed", "from column B", "date and time", "all in column A"],
)
def test_typed_cells_are_never_in_doubt(tmp_path, rows):
    path = book(tmp_path, Notes=[("By the night shift",)], Data=rows)
    spot = read_prices(path, Hints(timezone="UTC")).spot_eur_mwh
    assert (spot.index[0], spot.iloc[::4].tolist()) == (utc(DAY), PRICES)


def test_of_sheets_that_disagree_one_must_be_chosen(tmp_path):
    path = book(tmp_path, Old=rows_of(PRICES), New=rows_of([50, 60]))
    with pytest.raises(InputError, match="--sheet"):
        read_prices(path, Hints(timezone="UTC"))
    with pytest.raises(InputError, match="did you mean 'New'"):
        read_prices(path, Hints(timezone="UTC", sheet="Neww"))
    assert read_prices(path, Hints(timezone="UTC", sheet="new")).spot_eur_mwh.max() == 60


def test_too_many_cells_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "MAX_CELLS", 7)
    with pytest.raises(InputError, match="limit of 7 cells"):
        read_prices(book(tmp_path, Data=rows_of(PRICES)))
