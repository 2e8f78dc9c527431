import bz2
import gzip
import io
import lzma
import os
import subprocess
import sys
import tarfile
import zipfile
from datetime import datetime

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import xlwt

from pv_pipeline_tests import roofs
from pv_pipeline_tests.support import near

KW, TIMES = roofs.sun(), roofs.stamps()
ROWS = [["Time", "Power (kW)"], *([time, float(kw)] for time, kw in zip(TIMES, KW, strict=True))]
CSV = roofs.csv({"Power (kW)": KW}).encode()
WEATHER = roofs.csv({"Ambient temperature (C)": 0 * KW + 4}).encode()


def saved(save):
    save(out := io.BytesIO())
    return out.getvalue()


def tar(files, form=tarfile.PAX_FORMAT):
    def save(out):
        with tarfile.open(fileobj=out, mode="w", format=form) as archive:
            for name, content in files.items():
                entry = tarfile.TarInfo(name)
                entry.size = len(content)
                archive.addfile(entry, io.BytesIO(content))

    return saved(save)


def zipped(name, content):
    def save(out):
        with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr(name, content)

    return saved(save)


def xls(far=False):
    book, style = xlwt.Workbook(), xlwt.easyxf(num_format_str="yyyy-mm-dd hh:mm")
    sheet = book.add_sheet("data")
    for number, (time, kw) in enumerate(ROWS):
        sheet.write(number, 0, time, style)
        sheet.write(number, 1, kw)
    if far:
        sheet.write(65_535, 255, None, style)
    return saved(book.save)


def xlsx(cell, value=None):
    book = openpyxl.Workbook()
    for row in ROWS:
        book.active.append(row)
    book.active[cell] = value
    book.active[cell].number_format = "0.00"
    return saved(book.save)


def markup(start, row, cell):
    rows = (row % "".join(cell % value for value in cells) for cells in ROWS)
    return start + "".join(rows)


def parquet(note, **options):
    columns = {"Time": TIMES, "Power (kW)": KW}
    repeats = 20_000 // len(TIMES)
    whole = pa.concat_tables([pa.table(columns)] * repeats)
    notes = pa.DictionaryArray.from_arrays([0] * len(whole), [note])
    return saved(
        lambda out: pq.write_table(whole.append_column("note", notes), out, store_schema=False, **options)
    )


READ = {
    "tar": {"a.tar": tar({"weather.csv": WEATHER, "./power.csv": CSV}, tarfile.GNU_FORMAT)},
    "tgz": {"a.tgz": gzip.compress(tar({"weather.csv": WEATHER, "power.csv.gz": gzip.compress(CSV)}))},
    "twice": {"a.csv.gz.gz": gzip.compress(gzip.compress(CSV))},
    "bz2": {"a.csv.bz2": bz2.compress(CSV)},
    "txz": {"a.tar.xz": lzma.compress(tar({"a.xls": xls()}))},
    "xls": {"a.xls": xls(far=True)},
    "html": {"a.xls": markup("<html><table>", "<tr>%s</tr>", "<td><b>%s</b></td>")},
    "xml": {
        "a.xml": markup(
            '<Workbook xmlns="urn:schemas-microsoft-com:office:spreadsheet">',
            "<Row>%s</Row>",
            "<Cell><Data>%s</Data></Cell>",
        )
    },
    "far_format": {"a.xlsx": xlsx("XFD1048576")},
    "far_value": {"a.xlsx": xlsx("XFD3", "a note")},
    "long_text": {"a.parquet": parquet("x" * 200_000, compression="zstd")},
}
ZEROS = bytes(1 << 24)
REFUSED = {
    "seven": ({"a.7z": b"7z\xbc\xaf\x27\x1c" + bytes(50)}, "7-Zip"),
    "zstd": ({"a.csv.zst": b"\x28\xb5\x2f\xfd" + CSV}, "Zstandard"),
    "hdf": ({"a.h5": b"\x89HDF\r\n\x1a\n" + bytes(50)}, "HDF5"),
    "tob": ({"a.dat": b'"TOB1","x"\n' + CSV}, "Campbell binary"),
    "cut_tar": ({"a.tgz": gzip.compress(tar({"a.csv": CSV})[:2000])}, "cannot be unpacked"),
    "cut_bz2": ({"a.bz2": bz2.compress(CSV)[:-40] + bytes(40)}, "cannot be unpacked"),
    "cut_xls": ({"a.xls": xls()[:1000]}, "workbook"),
    "escape": ({"a.tar": tar({"../a.csv": CSV})}, "leaves its folder"),
    "deep": ({"a.gz": gzip.compress(gzip.compress(zipped("a.gz", gzip.compress(CSV))))}, "layers deep"),
    "gz_bomb": ({"a.gz": gzip.compress(ZEROS) * 200}, "past the limit"),
    "xz_bomb": ({"a.xz": lzma.compress(ZEROS, preset=0) * 200}, "past the limit"),
    "rows_bomb": (
        {
            "a.parquet": saved(
                lambda out: pq.write_table(
                    pa.table({"time": pa.repeat(datetime(2024, 1, 1), 13_000_000)}), out
                )
            )
        },
        "past the limit",
    ),
}
RUN = """
import resource, sys
from pv_pipeline_tests.support import Data
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
Data(sys.argv[1]).run()
print(open("/proc/self/status").read().partition("VmHWM:")[2].split()[0])
"""


def test_every_container_is_read_or_refused_by_name_under_a_cap(data):
    roofs.fleet(data, READ | {site: files for site, (files, _) in REFUSED.items()})
    done = subprocess.run(
        [sys.executable, "-c", RUN, data.root], capture_output=True, text=True, env=os.environ
    )
    assert done.returncode == 0, done.stderr
    assert int(done.stdout.split()[-1]) < 700_000  # kB
    assert {site: roofs.daily(data, site) for site in READ} == dict.fromkeys(READ, near(roofs.kwh(KW)))
    assert data.value("SELECT max(ambient_c) FROM marts.site_5min WHERE site_id = 'tgz'") == 4
    said = dict(
        data.rows("SELECT split_part(path, '/', 1), message FROM quality.files WHERE status = 'failed'")
    )
    assert said.keys() == REFUSED.keys()
    assert {site: said[site] for site, (_, cause) in REFUSED.items() if cause not in said[site]} == {}
