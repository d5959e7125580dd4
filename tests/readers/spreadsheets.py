"""Builders of small .xls and .ods workbooks, for the tests of those formats. Each has one sheet, called S."""

import io
import zipfile
from datetime import time

import xlwt

ODS_NAMESPACES = " ".join(
    f'xmlns:{prefix}="urn:oasis:names:tc:opendocument:xmlns:{prefix}:1.0"'
    for prefix in ("office", "table", "text")
)


def xls(rows, change=None):
    """The bytes of an .xls file. `change` may alter the xlwt sheet before it is saved."""
    workbook = xlwt.Workbook()
    sheet = workbook.add_sheet("S", cell_overwrite_ok=True)
    for row_number, row in enumerate(rows):
        for column_number, cell in enumerate(row):
            style = xlwt.easyxf(num_format_str="h:mm" if isinstance(cell, time) else "General")
            sheet.write(row_number, column_number, cell, style)
    if change:
        change(sheet)
    file = io.BytesIO()
    workbook.save(file)
    return file.getvalue()


def ods(rows, further_rows_as_xml=""):
    """The bytes of an .ods file, with no more in it than a reader needs."""

    def cell(value):
        if isinstance(value, str):
            attributes = 'office:value-type="string"'
        else:
            attributes = f'office:value-type="float" office:value="{value}"'
        return f"<table:table-cell {attributes}><text:p>{value}</text:p></table:table-cell>"

    rows_as_xml = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    table = f'<table:table table:name="S">{rows_as_xml}{further_rows_as_xml}</table:table>'
    body = f"<office:body><office:spreadsheet>{table}</office:spreadsheet></office:body>"
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml", f"<office:document-content {ODS_NAMESPACES}>{body}</office:document-content>"
        )
    return file.getvalue()
