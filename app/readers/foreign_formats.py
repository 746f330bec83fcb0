"""Kinds of file that we know and do not read, so that a refusal can name them."""

import codecs
import re

SIGNATURE_BYTES = 1024  # at the start of a file, that suffice to tell its format

# By their first bytes. The first match counts.
_BY_SIGNATURE = {
    rb"CDF[\x01\x02\x05]": "a NetCDF file",
    rb"\x89HDF": "an HDF5 or NetCDF-4 file",
    rb"\x0e\x03\x13\x01": "an HDF4 file",
    rb"MATLAB \d\.\d MAT-file": "a MATLAB .mat file",
    rb"GRIB.{3}[\x01\x02]": "a GRIB file",
    rb"PAR1[\x00-\x1f]": "a Parquet file",
    rb"ARROW1\0|FEA1\0": "an Arrow or Feather file",
    rb"SQLite format 3\0": "an SQLite database",
    rb"\0\0\x27\x0a": "a part of a Shapefile",
    rb"[\x03\x30\x83].[\x01-\x0c][\x01-\x1f].{8}\0\0": "a Shapefile's dBase table",
    rb"\x80[\x02-\x05]": "a Python pickle",
    rb"RD[XA][23]\n|X\n\0\0\0": "an R data file",
    rb"\0\0\0.\n\tOSMHeader": "an OpenStreetMap PBF file",
    rb"%PDF-": "a PDF document",
    rb"\{\\rtf": "an RTF document",
    rb"\x89PNG": "a PNG image",
    rb"\xff\xd8\xff": "a JPEG image",
    rb"GIF8[79]a": "a GIF image",
    rb"II[*+]\0|MM\0[*+]": "a TIFF image",
    rb"RIFF.{4}WEBP": "a WebP image",
    rb"BM.{4}\0{4}": "a BMP image",
    rb"\x1f\x8b": "a gzip archive (or R's .rds)",
    rb"BZh\d1AY": "a bzip2 archive",
    rb"\xfd7zXZ": "an xz archive",
    rb"7z\xbc\xaf": "a 7-Zip archive",
    rb"Rar!\x1a": "a RAR archive",
    rb"\x28\xb5\x2f\xfd": "a Zstandard archive",
    rb".{257}ustar[\0 ]": "a tar archive",
    rb"\xd0\xcf\x11\xe0": "an old (.xls) or encrypted Office file",
    rb"# vtk DataFile|(?=\s*<).*<VTKFile": "a VTK file",
    rb"\$MeshFormat": "a gmsh file",
    rb"(?=\s*<).*<kml\b": "a KML file",
    rb"(?=\s*<).*<gpx\b": "a GPX file",
    rb"(?=\s*<).*<osm\b": "an OpenStreetMap XML file",
    rb"(?i)(?=\s*<).*<(html|table)\b": "a web page",
    rb"\s*<\?xml": "an XML file",
    rb"\s*0\s+SECTION\s+2\s": "a DXF drawing",
}
# By the names of a zip archive's members.
_BY_MEMBER = {
    r"xl/workbook\.bin": "a binary Excel workbook (.xlsb)",
    r"content\.xml": "an OpenDocument file (.ods)",
    r"word/.*": "a Word document",
    r"Index/.*\.iwa": "an Apple Numbers file",
    r".*\.npy": "a NumPy .npz archive",
}


def identify_format(data: bytes) -> str | None:
    """Name the format that a file's first bytes show, as in "a NetCDF file", or return None."""
    start = data[:SIGNATURE_BYTES].removeprefix(codecs.BOM_UTF8)
    for signature, format_name in _BY_SIGNATURE.items():
        if re.match(signature, start, re.DOTALL):
            return format_name
    return None


def identify_zip_format(names: list[str]) -> str | None:
    """Name the format of a zip archive with these members, as in "a Word document".

    Return None for an .xlsx workbook and for a plain archive, which we read.
    """
    for pattern, format_name in _BY_MEMBER.items():
        if any(re.fullmatch(pattern, name) for name in names):
            return format_name
    return None
