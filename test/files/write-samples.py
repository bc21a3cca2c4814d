"""Writes made-up files into the current folder, as pyarrow, XlsxWriter, delta-rs and tarfile write them."""

import io
import json
import tarfile
from datetime import date, datetime, time

import pyarrow as pa
import pyarrow.parquet as pq
import pyarrow.parquet.encryption as pe
import xlsxwriter
from deltalake import DeltaTable, write_deltalake

at = datetime(2025, 1, 6, 7, 14, 21)
times = {"local": pa.array([at], pa.timestamp("us")), "instant": pa.array([at], pa.timestamp("us", "UTC"))}
pq.write_table(pa.table(times), "times.parquet")

rows = [
    {
        "n": n,
        "nothing": None,
        "text": None if n % 7 == 0 else f"t{n % 300}",
        "flag": None if n % 11 == 0 else n % 3 == 0,
        "real": n / 4,
        "list": None if n % 5 == 0 else [None if i == 2 else n + i for i in range(n % 9)],
        "deep": {"k": f"k{n}", "items": [{"v": [n] * i} for i in range(n % 3)]},
    }
    for n in range(7000)
]
table = pa.Table.from_pylist(rows)
table = table.set_column(1, "nothing", pa.nulls(len(rows), pa.string()))
with open("rows.json", "w") as file:
    json.dump(rows, file)
small = {"data_page_size": 2000, "write_batch_size": 100, "row_group_size": 6000}
pq.write_table(table, "pages-1.parquet", compression="lz4", **small)
pq.write_table(table, "pages-2.parquet", compression="zstd", data_page_version="2.0", dictionary_pagesize_limit=500, **small)
encodings = {"n": "DELTA_BINARY_PACKED", "text": "DELTA_BYTE_ARRAY", "real": "BYTE_STREAM_SPLIT"}
pq.write_table(table, "encodings.parquet", use_dictionary=False, column_encoding=encodings)


class Keys(pe.KmsClient):
    def wrap_key(self, key, _):
        return key.hex()


for name, plain in [("encrypted", False), ("encrypted-column", True)]:
    how = pe.EncryptionConfiguration(footer_key="f", column_keys={"c": ["n"]}, plaintext_footer=plain, double_wrapping=False)
    factory = pe.CryptoFactory(lambda _: Keys())
    properties = factory.file_encryption_properties(pe.KmsConnectionConfig(), how)
    pq.write_table(pa.table({"n": [1]}), f"{name}.parquet", encryption_properties=properties)

for name, options in [("shared", {}), ("inline-1904", {"constant_memory": True, "date_1904": True})]:
    with xlsxwriter.Workbook(f"{name}.xlsx", options) as book:
        sheet = book.add_worksheet()
        sheet.write("A1", "Rain, made up")
        sheet.write_row("B3", ["city", "day", "at", "clock", "mm", "double"])
        sheet.write("B4", "Zürich")
        for place, value, style in [("C4", date(2025, 1, 6), 14), ("D4", at, 22), ("E4", time(8, 30), 20)]:
            sheet.write_datetime(place, value, book.add_format({"num_format": style}))
        sheet.write("F4", 8.2)
        sheet.write_formula("G4", "=F4*2", None, 16.4)
        sheet.write("B7", "Goa")
        sheet.write("F7", 0)

for name, form in [("gnu", tarfile.GNU_FORMAT), ("pax", tarfile.PAX_FORMAT), ("ustar", tarfile.USTAR_FORMAT)]:
    with tarfile.open(f"{name}.tar.gz", "w:gz", format=form) as archive:
        big = b"city,mm\n" + b"Goa,1\n" * 60000
        for path, content in [("./rain.csv", big), ("./._rain.csv", b"junk"), (f"{'long/' * 22}stops.csv", b"stop,name\nS1,Pune\n")]:
            entry = tarfile.TarInfo(path)
            entry.size = len(content)
            archive.addfile(entry, io.BytesIO(content))


def rain(*numbers):
    return pa.table({"city": ["New Delhi"] * len(numbers), "n": list(numbers)})


write_deltalake("delta", rain(1, 2), partition_by=["city"])
write_deltalake("delta", rain(10, 20), mode="overwrite")
DeltaTable("delta").create_checkpoint()
write_deltalake("delta", rain(30), mode="append")
DeltaTable("delta").delete("n = 10")
