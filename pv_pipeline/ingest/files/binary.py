"""Names the binary formats that are not read."""

import re

_DATA = {
    "a 7-Zip archive": rb"7z\xbc\xaf\x27\x1c",
    "a RAR archive": rb"Rar!\x1a\x07",
    "a Zstandard file": rb"\x28\xb5\x2f\xfd",
    "an LZ4 file": rb"\x04\x22\x4d\x18",
    "a Unix compress file": rb"\x1f\x9d",
    "a Cabinet archive": rb"MSCF\0",
    "an HDF5 or netCDF-4 file": rb"\x89HDF\r\n",
    "a netCDF file": rb"CDF[\x01\x02\x05]",
    "an SQLite database": rb"SQLite format 3\0",
    "a DuckDB database": rb"(?s).{8}DUCK[\0-\x7f]\0",
    "an Access database": rb"(?s).{4}Standard (?:Jet|ACE) DB",
    "an Arrow or Feather file": rb"ARROW1\0|FEA1",
    "an Avro file": rb"Obj\x01",
    "an ORC file": rb"ORC[\0-\x1f]",
    "a MATLAB file": rb"MATLAB \d\.\d MAT-file",
    "a NumPy array": rb"\x93NUMPY",
    "a Python pickle": rb"\x80[\x02-\x05]",
    "a LabVIEW TDMS file": rb"TDSm",
    "a Campbell binary table (TOB)": rb'"TOB[123]"',
    "an OpenDocument spreadsheet": rb"(?s)PK.{28}mimetypeapplication/vnd.oasis.opendocument.spreadsheet",
}
_BY_ENDING = {".xlsb": "a binary Excel workbook", ".ods": "an OpenDocument spreadsheet"}
_DOCUMENTS = re.compile(rb"%PDF|\x89PNG|\xff\xd8\xff|GIF8[79]a")


def data_format(start: bytes, name: str) -> str | None:
    """Say what a file is, if it may well hold data in a form that is not read."""
    by_ending = (what for ending, what in _BY_ENDING.items() if name.lower().endswith(ending))
    by_content = (what for what, mark in _DATA.items() if re.match(mark, start))
    return next(by_content, None) or (next(by_ending, None) if start.startswith(b"PK") else None)


def is_document(start: bytes) -> bool:
    """Tell whether a file is a PDF or a picture."""
    return bool(_DOCUMENTS.match(start))
