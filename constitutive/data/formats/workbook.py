"""XLSX, XLS and ODS. Formulas are never run: a cell gives the value that was saved with it."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from decimal import Decimal
from itertools import chain, islice, repeat
from typing import Any
from xml.etree import ElementTree

from constitutive.data.formats import sheet as limits
from constitutive.data.formats.numerals import TWO_WAYS
from constitutive.data.formats.sheet import Sheet
from constitutive.data.reading import Reading, listed, quoted
from constitutive.errors import InputError

ZIP = b"PK\x03\x04"
XLS = (b"\xd0\xcf\x11\xe0", b"\x09\x00\x04\x00", b"\x09\x02\x06\x00", b"\x09\x04\x06\x00")  # the last are BIFF 2 to 4
OFFICE, TABLE, TEXT = (f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("office", "table", "text"))

Pages = dict[str, Iterable[Iterable[str]]]  # each sheet's rows, which are read when they are asked for


def is_workbook(content: bytes) -> bool:
    return content.startswith((ZIP, *XLS))


def read_workbook(content: bytes, reading: Reading) -> list[Sheet]:
    """The sheet that --sheet names, or else all of them."""
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # about styles, never about values
            pages = _zipped(content, reading) if content.startswith(ZIP) else _xls(content)
            sheets, row_count, cell_count = [], 0, 0
            for name in _chosen(list(pages), reading):
                sheets.append(Sheet([], name=name))
                for row in map(tuple, pages[name]):
                    row_count, cell_count = row_count + 1, cell_count + len(row)
                    limits.check_size(row_count, cell_count, reading)
                    sheets[-1].rows.append(row)
            return sheets
    except InputError:
        raise
    except Exception as error:  # the libraries let the errors of zipfile, zlib and their parsers through
        raise reading.error(
            f"this is no readable workbook ({quoted(str(error))}). Save it as XLSX or CSV, without a password."
        ) from None


def _chosen(names: list[str], reading: Reading) -> list[str]:
    if (wanted := reading.options.sheet) is None:
        return names
    found = [name for name in names if name.strip().casefold() == wanted.strip().casefold()]
    if not (found := found or [name for number, name in enumerate(names, 1) if str(number) == wanted]):
        raise reading.error(f"there is no sheet {wanted!r}. Give --sheet one of {listed([*map(quoted, names)], 30)}.")
    return found[:1]


def _zipped(content: bytes, reading: Reading) -> Pages:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        # zipfile never unpacks more than an entry declares, so this sum can be trusted.
        if sum(entry.file_size for entry in archive.infolist()) > limits.MAX_BYTES:
            raise limits.too_large(f"{limits.MAX_BYTES // 10**6} MB when unpacked", reading)
        return _ods(archive) if "content.xml" in archive.namelist() else _xlsx(content)


def _xlsx(content: bytes) -> Pages:
    import openpyxl

    def rows(page: Any) -> Iterable[Iterable[str]]:
        page.reset_dimensions()  # some exporters declare too small a range
        return ((_text(cell.value, cell.number_format or "") for cell in row) for row in page.iter_rows())

    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
    return {page.title: rows(page) for page in book.worksheets}


def _xls(content: bytes) -> Pages:
    import xlrd

    def text(cell: Any) -> str:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return str(xlrd.xldate_as_datetime(cell.value, book.datemode))
        if cell.ctype in (xlrd.XL_CELL_ERROR, xlrd.XL_CELL_BOOLEAN):  # both are stored as numbers
            return xlrd.error_text_from_code[cell.value] if cell.ctype == xlrd.XL_CELL_ERROR else str(bool(cell.value))
        shown = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        return _text(cell.value, (shown and shown.format_str) or "")

    book = xlrd.open_workbook(file_contents=content, formatting_info=True, ragged_rows=True, logfile=io.StringIO())
    return {page.name: (map(text, row) for row in page.get_rows()) for page in book.sheets()}


def _ods(archive: zipfile.ZipFile) -> Pages:
    def text(cell: ElementTree.Element) -> str:
        if (kind := cell.get(f"{OFFICE}value-type")) in ("float", "percentage", "currency"):
            return _text(float(cell.get(f"{OFFICE}value", "")), "%" * (kind == "percentage"))
        shown = " ".join("".join(paragraph.itertext()) for paragraph in cell.findall(f"{TEXT}p"))
        return cell.get(f"{OFFICE}date-value") or shown.strip()

    def rows(page: ElementTree.Element) -> Iterable[Iterable[str]]:
        def cells(row: ElementTree.Element) -> tuple[str, ...]:
            return tuple(islice(_repeated(row, text, "columns"), limits.MAX_COLUMNS + 1))

        return _repeated(page.iter(f"{TABLE}table-row"), cells, "rows")

    book = ElementTree.fromstring(archive.read("content.xml"))
    return {page.get(f"{TABLE}name", ""): rows(page) for page in book.iter(f"{TABLE}table")}


def _repeated(elements: Iterable[ElementTree.Element], read: Callable[[Any], Any], what: str) -> Iterator[Any]:
    """Without the empty ones at the end, with which a spreadsheet fills its whole page."""
    waiting = []
    for element in elements:
        waiting.append(repeat(value := read(element), int(element.get(f"{TABLE}number-{what}-repeated", 1))))
        if value:
            yield from chain(*waiting)
            waiting.clear()


def _text(value: Any, number_format: str = "") -> str:
    if type(value) not in (int, float):
        return "" if value is None else str(value).strip()
    # A cell that shows 25% holds 0.25, often under a heading that says "%".
    if "%" in number_format and "%" in re.sub(r'"[^"]*"|\\.', "", number_format):
        return f"{Decimal(repr(value)).scaleb(2):f}%"
    # In a text cell 1.234 may be a thousand. An exponent shows that this one is not.
    return f"{value!r}e0" if TWO_WAYS.fullmatch(repr(abs(value))) else repr(value).removesuffix(".0")
