import io
import zipfile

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


@pytest.fixture(scope="session")
def zipped():
    """The bytes of a zip archive of the given files."""

    def zipped(files):
        saved = io.BytesIO()
        with zipfile.ZipFile(saved, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, content in files.items():
                archive.writestr(name, content)
        return saved.getvalue()

    return zipped


@pytest.fixture(scope="session")
def rewrite(zipped):
    """A zipped workbook with some of its XML replaced, as another program would have written it."""

    def rewrite(content, *changes, add=()):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            files = {name: archive.read(name).decode() for name in archive.namelist()}
        for old, new in changes:
            assert any(old in text for text in files.values()), old
            files = {name: text.replace(old, new) for name, text in files.items()}
        return zipped(files | dict(add))

    return rewrite
