"""The registry of file formats. A file is known by its content, whatever it is called."""

import io
import re
import zipfile
from collections.abc import Callable
from typing import Any, NamedTuple

from .._limits import limits
from .pictures import from_picture
from .request import ReadOptions
from .tables import arff, arrays, frames, workbooks
from .tables.decoding import as_utf8, explained, unzipped
from .tables.delimited import from_text
from .tables.records import from_json

_AS_TABLE = "Export its numbers as .csv or .xlsx."
_AS_PICTURE = "Save it as PNG or JPEG."
_AS_VERTICES = "Export its vertices as .csv, with a point per row."
_UNPACK = "Unpack it, and give the table or picture inside."
_XML = rb"\s*(<\?xml[^>]*>\s*|<!--.*?-->\s*|<!DOCTYPE svg[^>]*>\s*){0,9}+"
_VALUE = (
    rb'([-+]?(\.?\d[\d.eE+-]*|(?i:inf|infinity|nan))|"[^"\n]*"|(?i:null|none|true|false))'  # or as Python prints it
)
_JSON = rb'\s*(\{\s*["}]|\[\s*([\[{]|\]\s*\Z|' + _VALUE + rb"\s*(,|\]\s*(\n\s*\[|\Z))))"
# Five integers in either byte order (type, rows, columns, whether complex, the name's length), and then the name.
_MATLAB_4 = rb"([\0-\x34]\0{3}.{8}[\0\1]\0{3}.\0{3}|\0\0[\3\4].{9}\0{3}[\0\1]\0{3}.)\w+\0"


class Format(NamedTuple):
    name: str
    mark: bytes  # a pattern that its beginning matches
    read: (
        Callable[[bytes, ReadOptions], Any] | str
    )  # gives Points, a Table or an array; or the way out, if it is refused


FORMATS = {
    # Matched against the file's own bytes.
    "binary": [
        Format(
            "a picture", rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II[*+]\0|MM\0[*+]|BM....\0{4}|RIFF....WEBP", from_picture
        ),
        Format("a NumPy array", rb"\x93NUMPY", arrays.from_npy),
        Format("a MATLAB 7.3 (HDF5) file", rb"MATLAB 7\.3 MAT", "Save it again with save -v7."),
        Format("a MATLAB file", rb"MATLAB 5\.0 MAT|" + _MATLAB_4, arrays.from_matlab),
        Format("a Parquet file", rb"PAR1[\0\x15]", frames.from_parquet),
        Format("an .xls workbook", rb"\xd0\xcf\x11\xe0", workbooks.from_xls),
        Format("a PDF document", rb"%PDF-", f"{_AS_TABLE} For a drawing, save the page as PNG."),
        Format("a PostScript drawing", rb"%!PS|\xc5\xd0\xd3\xc6", _AS_PICTURE),
        Format("an HDF5 file", rb"\x89HDF\r\n", _AS_TABLE),
        Format("a NetCDF file", rb"CDF[\x01\x02\x05]", _AS_TABLE),
        Format("a FITS file", rb"SIMPLE  = ", _AS_TABLE),
        Format("an SQLite database", rb"SQLite format 3\0", _AS_TABLE),
        Format("an Arrow or Feather file", rb"ARROW1\0|FEA1\0", "Save it as Parquet or .csv."),
        Format("an SPSS file", rb"\$FL[23]@", _AS_TABLE),
        Format("a Stata file", rb"<stata_dta>|[\x71-\x73][\x01\x02]\x01\0", _AS_TABLE),
        Format("a SAS file", rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}", _AS_TABLE),
        Format("an R data file", rb"RD[XA][23]\n|X\n\0\0\0[\x02\x03]", "Write it with write.csv."),
        Format("a Python pickle", rb"\x80[\x02-\x05]", "Save it with numpy.save, or as .csv."),
        Format("a shapefile", rb"\0\0\x27\x0a\0{4}", _AS_VERTICES),
        Format("a PLY mesh", rb"ply\s+format binary", _AS_VERTICES),
        Format("a glTF mesh", rb"glTF[\x01\x02]\0", _AS_VERTICES),
        Format("a HEIC or AVIF picture", rb"\0...ftyp(hei|mif|avi)", _AS_PICTURE),
        Format("a Photoshop picture", rb"8BPS\0", _AS_PICTURE),
        Format("a DICOM picture", rb".{128}DICM\x02\0", _AS_PICTURE),
        Format("a Netpbm picture", rb"P[1-6]\r?\n(#[^\n]*\n\s*)*\d+ \d+\s", _AS_PICTURE),
        Format("a video", rb"\0...ftyp|\x1a\x45\xdf\xa3|RIFF....AVI ", "Save one frame as PNG or JPEG."),
        Format("a sound file", rb"RIFF....WAVE|ID3[\x02-\x04]|OggS\0|fLaC\0", _AS_TABLE),
        Format("a bzip2, xz or Zstandard archive", rb"BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd", _UNPACK),
        Format("a tar, 7z or RAR archive", rb".{257}ustar[\0 ]|7z\xbc\xaf|Rar!\x1a", _UNPACK),
    ],
    # Matched against the names in a zip file, one to a line, and its media type if it gives one.
    "zipped": [
        Format("an .xlsb workbook", rb".*^xl/workbook\.bin$", "Save it as .xlsx."),
        Format("an .xlsx workbook", rb".*^xl/", workbooks.from_xlsx),
        Format("an .ods workbook", rb".*opendocument\.spreadsheet", workbooks.from_ods),
        Format("an .npz archive", rb"([^\n]*\.npy\n)+\Z", arrays.from_npz),
        Format("a Word, PowerPoint or OpenDocument text", rb".*(^word/|^ppt/|opendocument)", _AS_TABLE),
        Format("a Numbers document", rb".*\.iwa$", _AS_TABLE),
        Format("a 3MF mesh", rb".*^3D/", _AS_VERTICES),
        Format("a zip archive", rb"", _UNPACK),
    ],
    # Matched against the text, once it is UTF-8.
    "text": [
        Format("an SVG drawing", _XML + rb"<(svg:)?svg\b", _AS_PICTURE),
        Format("an HTML page", _XML + rb"(?i:<!DOCTYPE html|<html|<table)\b", _AS_TABLE),
        Format("an XML document", rb"\s*<\?xml|\s*<([\w:]+)( [^>]*)?>\s*<\w", _AS_TABLE),
        Format("an RTF document", rb"\{\\rtf", _AS_TABLE),
        Format("an OFF mesh", rb"(\s*#[^\n]*\n)*+\s*(ST)?C?N?4?OFF\s+(#[^\n]*\n\s*)*\d+ +\d+ +\d+", _AS_VERTICES),
        Format("a PLY mesh", rb"ply\s+format ", _AS_VERTICES),
        Format("an STL mesh", rb"\s*solid\b[^\n]*\s+facet\b", _AS_VERTICES),
        Format("an OBJ mesh", rb"((#|mtllib |usemtl |[ogs] )[^\n]*\n|\n)*+v( +[-+\d.eE]+){3,7}\s+[vfl]", _AS_VERTICES),
        Format("a VTK or Gmsh mesh", rb"# vtk DataFile|\$MeshFormat", _AS_VERTICES),
        Format("a DXF drawing", rb"(\s*999\n[^\n]*\n)?\s*0\nSECTION\n", _AS_VERTICES),
        Format("a Matrix Market file", rb"%%MatrixMarket", _AS_TABLE),
        Format("an ARFF file", rb"(\s*%[^\n]*\n)*+\s*@(?i:relation)\b", arff.from_arff),
        Format("JSON", rb"(\s*(```|//|#)[^\n]*\n)*+" + _JSON, from_json),
    ],
}
_BINARY_STL = Format("an STL mesh", b"", _AS_VERTICES)  # it has no mark, but gives its own length


def _known(kind: str, beginning: bytes) -> Format | None:
    return next((f for f in FORMATS[kind] if re.match(f.mark, beginning[:50_000], re.DOTALL | re.MULTILINE)), None)


def _zip_listing(content: bytes, title: str) -> bytes:
    with explained(title, "workbook or zip archive"), zipfile.ZipFile(io.BytesIO(content)) as archive:
        names, size = archive.namelist(), sum(entry.file_size for entry in archive.infolist())
        media_type = archive.open("mimetype").read(100) if "mimetype" in names else b""
    limits.require("file_bytes", size, f"{title}, unzipped,")
    return media_type + "".join(f"{name}\n" for name in names).encode(errors="replace")


def read_file(content: bytes, request: ReadOptions) -> Any:
    """Points, a Table or an array, from a file in any format."""
    content = unzipped(content, request.title)
    if content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        found = _known("zipped", _zip_listing(content, request.title))
    else:
        found = _known("binary", content)
    if found is None and len(content) == 84 + 50 * int.from_bytes(content[80:84], "little") > 84:
        found = _BINARY_STL
    if found is None:
        content = as_utf8(content, request)
        # Whoever says how to part the text, or where to start, wants it read as a table.
        found = None if request.skip is not None or request.separator else _known("text", content)
    if found is None:
        return from_text(content, request)
    if isinstance(found.read, str):
        raise ValueError(f"{request.title} is {found.name}, which is not read as a target. {found.read}")
    return found.read(content, request)
