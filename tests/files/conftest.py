import io

import pytest
from openpyxl import Workbook

from bdd.files import read


@pytest.fixture(scope="session")
def parse():
    """Read a file's content, given as text or bytes."""

    def parse(content, **options):
        return read(io.BytesIO(content.encode() if isinstance(content, str) else content), **options)

    return parse


@pytest.fixture(scope="session")
def xlsx():
    """The bytes of a workbook with the given sheets of rows. `edit` may change it before it is saved."""

    def xlsx(edit=None, **sheets):
        book = Workbook()
        book.remove(book.active)
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        if edit:
            edit(book)
        saved = io.BytesIO()
        book.save(saved)
        return saved.getvalue()

    return xlsx
